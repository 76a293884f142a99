"""Tables as LaTeX, in which a name stays text."""

from trajrun.errors import printable
from trajrun.report.shown import ShownTable

_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    **{character: f"\\{character}" for character in "&%$#_{}"},
}


def as_latex(table: ShownTable) -> str:
    def escaped(text: object) -> str:
        return "".join(
            _LATEX.get(character, character) for character in printable(text).replace("\n", " ")
        )

    header, *rows = (
        " & ".join(map(escaped, row)) + r" \\"
        for row in [table.shown.columns, *table.shown.to_numpy()]
    )
    lines = [
        r"% Needs \usepackage{booktabs}",
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{escaped(table.title)}. {escaped(table.note)}}}",
        rf"\label{{tab:{table.name.replace('_', '-')}}}",
        rf"\begin{{tabular}}{{l{'r' * (table.shown.shape[1] - 1)}}}",
        r"\toprule",
        header,
        r"\midrule",
        *rows,
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"
