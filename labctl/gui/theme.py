"""The light theme and the dark theme."""

from __future__ import annotations

from dataclasses import dataclass

from PyQt5.QtGui import QColor, QPalette
from PyQt5.QtWidgets import QApplication

DANGER = "#C62828"
CAUTION = "#FFC933"


@dataclass(frozen=True)
class Theme:
    name: str
    window: str
    paper: str
    """Behind plots and entries."""
    button: str
    line: str
    edge: str
    """Around entries."""
    ink: str
    faint: str
    accent: str
    error: str
    vacant: str
    """A wire about which nothing is known."""


LIGHT = Theme(
    "light", window="#F0F2F5", paper="#FFFFFF", button="#FAFBFC", line="#CCD2DA", edge="#A9B1BC",
    ink="#1B2027", faint="#5A6472", accent="#0B63B0", error="#B3261E", vacant="#E4E8ED",
)  # fmt: skip
DARK = Theme(
    "dark", window="#23272E", paper="#171A1F", button="#343A44", line="#454C58", edge="#5D6675",
    ink="#E8EBEF", faint="#A0A9B6", accent="#2F7FCB", error="#FF8A80", vacant="#2E343D",
)  # fmt: skip
THEMES = {theme.name: theme for theme in (LIGHT, DARK)}

_STYLE = """
QLabel[role="faint"] {{ color: {faint}; }}
QLabel[role="error"] {{ color: {error}; }}
QLabel[role="heading"] {{ font-weight: bold; }}
QFrame[role="card"] {{ background: {paper}; border: 1px solid {line}; border-radius: 6px; }}
QPushButton[role="primary"]:enabled {{
    background: {accent}; color: white; font-weight: bold; border: 2px solid {accent}; border-radius: 3px;
    padding: 3px 10px;
}}
QPushButton[role="primary"]:focus {{ border-color: {ink}; }}
QLineEdit {{ background: {paper}; border: 1px solid {edge}; border-radius: 3px; padding: 2px; }}
QLineEdit:focus {{ border-color: {accent}; }}
QLineEdit:disabled {{ background: {window}; border-color: {line}; }}
QLineEdit[role="error"] {{ border-color: {error}; color: {error}; }}
QHeaderView::section {{
    background: {window}; color: {faint}; border: none; border-right: 1px solid {line}; padding: 2px 4px;
}}
QPlainTextEdit, QListWidget, QTableView {{
    background: {paper}; border: 1px solid {line}; border-radius: 5px;
}}
QPlainTextEdit:focus, QListWidget:focus, QTableView:focus {{ border-color: {accent}; }}
QCheckBox::indicator:unchecked {{ border: 1px solid {faint}; border-radius: 2px; }}
QRadioButton::indicator {{ width: 10px; height: 10px; border: 2px solid {faint}; border-radius: 7px; }}
QRadioButton::indicator:checked {{ background: {accent}; border-color: {accent}; }}
QProgressBar[role="thin"] {{ background: {vacant}; border: none; border-radius: 3px; }}
QProgressBar[role="thin"]::chunk {{ background: {accent}; border-radius: 3px; }}
QTabWidget::pane {{ border: none; }}
QTabWidget[role="card"]::pane {{ background: {paper}; border: 1px solid {line}; border-radius: 6px; }}
QTabBar::tab {{ color: {faint}; padding: 4px 10px; margin-bottom: 2px; border-bottom: 3px solid {window}; }}
QTabBar::tab:selected {{ color: {ink}; border-color: {accent}; }}
QTabBar::tab:selected:focus {{ background: {vacant}; }}
QSplitter::handle {{ background: {window}; }}
QToolTip {{ background: {paper}; color: {ink}; border: 1px solid {line}; padding: 3px; }}
"""


def palette_of(theme: Theme) -> QPalette:
    palette = QPalette(QColor(theme.button), QColor(theme.window))
    texts = (QPalette.WindowText, QPalette.Text, QPalette.ButtonText)
    colours = dict.fromkeys(texts, theme.ink) | {
        QPalette.Base: theme.paper,
        QPalette.AlternateBase: theme.window,
        QPalette.Highlight: theme.accent,
        QPalette.Link: theme.accent,
        QPalette.HighlightedText: "#FFFFFF",
        QPalette.PlaceholderText: theme.faint,
        QPalette.Mid: theme.line,
        QPalette.Midlight: theme.vacant,
    }
    for role, colour in colours.items():
        palette.setColor(role, QColor(colour))
    for role in texts:
        palette.setColor(QPalette.Disabled, role, QColor("#8A929D"))
    palette.setColor(QPalette.Disabled, QPalette.Base, QColor(theme.window))
    return palette


def style_sheet_of(theme: Theme) -> str:
    return _STYLE.format(**vars(theme))


def system_theme() -> Theme:
    return DARK if QApplication.palette().color(QPalette.Window).lightness() < 128 else LIGHT
