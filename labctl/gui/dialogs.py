"""Questions and file choosers. None is modal or native, because either would block CELL OFF."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QDialog, QFileDialog, QPlainTextEdit, QWidget

from labctl.gui.widgets import button, column, label, on, row


def show_dialog(dialog: QDialog, title: str) -> None:
    dialog.setWindowTitle(title)
    dialog.setWindowFlag(Qt.WindowType.WindowContextHelpButtonHint, False)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.show()
    dialog.activateWindow()


class Question(QDialog):
    """Enter, Space and Escape all decline."""

    def __init__(self, parent: QWidget, text: str, yes: str, no: str, then: Callable[[], object]) -> None:
        super().__init__(parent)
        self.text, self.yes, self.no = (
            label(text, wrap=True),
            button(yes, self.accept),
            button(no, self.reject, "primary"),
        )
        self.setLayout(column(self.text, row(None, self.yes, self.no), margin=14, spacing=14))
        self.setMinimumWidth(400)
        # Some desktops give the keyboard to a new dialog's first button, which would then be its default.
        self.yes.setAutoDefault(False)
        self.setTabOrder(self.no, self.yes)
        self.no.setDefault(True)
        on(self.accepted, then)
        show_dialog(self, "labctl")
        self.no.setFocus()


class Listing(QDialog):
    def __init__(self, parent: QWidget, title: str, text: str) -> None:
        super().__init__(parent)
        self.text = QPlainTextEdit()
        self.text.setPlainText(text)
        self.text.setReadOnly(True)
        self.setLayout(column((self.text, 1), row(None, button("Close", self.accept)), margin=10))
        self.resize(640, 420)
        show_dialog(self, title)


def choose_file(parent: QWidget, title: str, start: str, kinds: str, then: Callable[[Path], object]) -> None:
    _chooser(parent, title, start, kinds, QFileDialog.ExistingFile, then)


def choose_folder(parent: QWidget, title: str, start: str, then: Callable[[Path], object]) -> None:
    _chooser(parent, title, start, "", QFileDialog.Directory, then)


def choose_new_file(
    parent: QWidget, title: str, suggested: Path, kinds: Sequence[str], then: Callable[[Path], object],
    *, replace: bool = True,
) -> None:  # fmt: skip
    """`kinds` are endings. With `replace`, an existing file is asked about; else `then` must refuse it."""

    def chosen(path: Path) -> None:
        if path.suffix.lower().removeprefix(".") not in kinds:
            path = path.with_name(f"{path.name}.{dialog.selectedNameFilter().split()[0].lower()}")
        if replace and path.exists():
            Question(parent, f"{path} exists. Replace it?", "Replace", "Keep it", lambda: then(path))
        else:
            then(path)

    def retype(kind: str) -> None:
        dialog.selectFile(f"{Path(*dialog.selectedFiles()[:1]).stem}.{kind.split()[0].lower()}")

    filters = ";;".join(f"{kind.upper()} (*.{kind})" for kind in kinds)
    dialog = _chooser(parent, title, str(suggested), filters, QFileDialog.AnyFile, chosen)
    dialog.filterSelected.connect(retype)


def _chooser(
    parent: QWidget,
    title: str,
    start: str,
    kinds: str,
    mode: QFileDialog.FileMode,
    then: Callable[[Path], object],
) -> QFileDialog:
    dialog = QFileDialog(parent, title, start, kinds)
    dialog.setOptions(QFileDialog.DontUseNativeDialog | QFileDialog.DontConfirmOverwrite)
    dialog.setFileMode(mode)
    dialog.setOption(QFileDialog.ShowDirsOnly, mode == QFileDialog.Directory)
    dialog.setAcceptMode(QFileDialog.AcceptSave if mode == QFileDialog.AnyFile else QFileDialog.AcceptOpen)
    on(dialog.accepted, lambda: then(Path(dialog.selectedFiles()[0])))
    dialog.resize(760, 440)
    show_dialog(dialog, title)
    return dialog
