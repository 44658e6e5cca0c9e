"""Write the table of variables in cube-format.md from the analyses' declarations."""

import re
from pathlib import Path

from tailpanel._engine.declaration import Variable
from tailpanel._results import catalogue

PAGE = Path(__file__).with_name("cube-format.md")
TABLE = re.compile(r"(?<=<!-- made by variables.py -->\n).*?(?=<!-- end -->)", re.DOTALL)


def row(name: str, variable: Variable) -> str:
    marks = "†" * (not variable.per_series) + "‡" * (variable.noise is not None)
    meaning = variable.long_name.replace("|", r"\|")
    return f"| `{name}`{marks} | {', '.join(variable.dims)} | {meaning} |"


def tables() -> str:
    lines = []
    for name, analysis in catalogue.analyses().items():
        lines += ["", f"### `{name}`", "", "| Variable | Further dimensions | Meaning |"]
        lines += ["|---|---|---|"]
        lines += [row(k, v) for k, v in analysis.variables.items() if not v.is_added]
    return "\n".join([*lines, "", ""])


def current(page: str) -> str:
    return TABLE.sub(lambda _: tables(), page)


if __name__ == "__main__":
    PAGE.write_text(current(PAGE.read_text("utf-8")), "utf-8")
