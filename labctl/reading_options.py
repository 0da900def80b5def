"""The keywords of `read`, each with its type, placeholder and help, for the commands and the window."""

READING_OPTIONS: dict[str, tuple[type, str, str]] = {
    "rate": (float, "HZ", "Samples per second. Overrides what the file says."),
    "unit": (str, "UNIT", "Unit of the currents: A, mA, uA, nA or pA; for volts, a gain such as 0.5mA/V."),
    "columns": (str, "LIST", "The wires' columns, by name or by number from 1, such as 2-9,12."),
    "grid": (str, "RxC", "Rows and columns of the array, such as 8x8. Wires fill it row by row."),
    "time_column": (str, "COLUMN", "The column that holds the time, by name or number, or 'none'."),
    "time_unit": (str, "UNIT", "Unit of the time column: s, ms, us, ns, min, h, d or samples."),
    "table": (str, "NAME", "Which sheet, zipped file, array, Gamry table or TDMS groups (1,2 or all)."),
    "wires_in": (str, "rows|columns", "Whether each wire is a row or a column of an array."),
    "decimal": (str, "point|comma", "The decimal mark of a text table."),
    "encoding": (str, "NAME", "The encoding of a text table, such as cp1250."),
    "holds": (str, "currents|potentials", "What the file has for each wire. Default: currents."),
    "coupling": (float, "K", "The K of another program's file. With --total-ohms, it gives the potentials."),
    "total_ohms": (float, "R", "The R_tot of another program's file, in ohms."),
    "potential": (float, "V", "Its applied potential. Phases do not need it; potentials in volts do."),
    "signal": (str, "currents|potentials", "Where phases come from. Default: potentials, if they are known."),
}
