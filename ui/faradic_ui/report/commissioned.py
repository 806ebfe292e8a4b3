"""The shell's child process for a report. Having no login, it is given the patient on standard input."""

import pickle
import sys
from pathlib import Path

from faradic_core import BadInput
from faradic_ui.report.writing import write_report

if __name__ == "__main__":
    try:
        write_report(Path(sys.argv[1]), Path(sys.argv[2]), subject=pickle.load(sys.stdin.buffer))
    except BadInput as error:
        print(error, file=sys.stderr)
        sys.exit(2)
