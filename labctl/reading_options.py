"""The keywords of `read`, each with its type, placeholder and help, for the commands and the window."""

READING_OPTIONS: dict[str, tuple[type, str, str]] = {
    "rate": (float, "HZ", "Samples per second. It overrides the file's time column or header."),
    "unit": (
        str,
        "UNIT",
        "The unit of the currents: A, mA, uA, nA or pA. If they were recorded as volts, give the gain, "
        "such as 0.5mA/V. For potentials, V or mV. Default: the file's own.",
    ),
    "columns": (
        str,
        "LIST",
        "The wires' columns, by name or by number from 1, such as 2-9,12. Default: labctl chooses them.",
    ),
    "grid": (
        str,
        "RxC",
        "The rows and columns of the array, such as 8x8. Wires fill it row by row. "
        "Default: as square as possible.",
    ),
    "time_column": (
        str,
        "COLUMN",
        "The column that holds the time, by name or by number from 1. 'none' ignores all times.",
    ),
    "time_unit": (str, "UNIT", "The unit of the time column: s, ms, us, ns, min, h, d or samples."),
    "table": (
        str,
        "NAME",
        "The sheet, file in a zip, array or Gamry table to read, by name or by number from 1. "
        "Several TDMS groups can be read together: 1,2 or all.",
    ),
    "wires_in": (str, "rows|columns", "Whether each wire is a row or a column of the file."),
    "decimal": (str, "point|comma", "The decimal mark of a text file. Default: found from the numbers."),
    "encoding": (
        str,
        "NAME",
        "The encoding of a text file, such as cp1250. Default: UTF-8 or UTF-16, or else Windows-1252.",
    ),
    "holds": (str, "currents|potentials", "What the file has for each wire. Default: currents."),
    "coupling": (
        float,
        "K",
        "The coupling strength K of another program's file. With --total-ohms, it lets labctl compute the "
        "electrode potentials.",
    ),
    "total_ohms": (float, "R", "The total resistance R_tot of another program's file, in ohms."),
    "potential": (
        float,
        "V",
        "The applied potential of another program's file, in volts. Phases do not need it, but an export of "
        "potentials does.",
    ),
    "signal": (
        str,
        "currents|potentials",
        "The signal that phases are taken from. Default: potentials, if they are known or can be computed.",
    ),
}
