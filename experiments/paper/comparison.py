"""A reproduction in words: the table that people read, and the sentences around it."""

from typing import TYPE_CHECKING

import pandas as pd

if TYPE_CHECKING:
    from experiments.paper.reproduction import Reproduction

KEY = (
    "V, L, NL: vertical, lateral, nonlinear. Under both noises weather drives V, food drives L, "
    "and weather drives NL, or food with an asterisk. "
    "† An estimate lies on an edge of the range searched."
)


def side_by_side(reproduction: "Reproduction") -> pd.DataFrame:
    rows = []
    for (cell, ranking), row in zip(
        reproduction.rankings.items(), reproduction.table.to_dict("records"), strict=True
    ):
        ours, paper = ranking.best.candidate, cell.published()
        differences = ["form"] * (not row["form_agrees"]) + ["terms"] * (not row["terms_agree"])
        rows.append(
            {
                **cell._asdict(),
                "ours": cell.label(ours) + " †" * bool(ranking.best.edges),
                "paper": cell.label(paper),
                "paper trails by (AIC)": row["paper_delta"],
                "differs in": ", ".join(differences) or "covariates only" * (ours != paper),
            }
        )
    return pd.DataFrame(rows)


def tally(reproduction: "Reproduction") -> str:
    agree = reproduction.agreement
    return (
        f"Of {len(reproduction.rankings)} scenarios, the form agrees in {agree['form']}, the terms "
        f"in {agree['terms']}, and both in {agree['both']} ({agree['exactly']} with the same "
        "covariates too)."
    )


def command_line(reproduction: "Reproduction") -> str:
    return (
        f"densdep reproduce --design {reproduction.design} "
        f"--candidates {reproduction.candidates} --seed {reproduction.seed}"
    )


def markdown(reproduction: "Reproduction") -> str:
    table = side_by_side(reproduction)
    rows = [
        list(table),
        ["---:" if dtype.kind == "f" else "---" for dtype in table.dtypes],
        *(
            [f"{x:.1f}" if isinstance(x, float) else x.replace("*", r"\*") for x in row]
            for row in table.itertuples(index=False)
        ),
    ]
    paragraphs = [
        "# Table 1 of Johst, Lima & Berryman (2013), reproduced",
        f"Made by `{command_line(reproduction)}`.",
        tally(reproduction),
        "\n".join(f"| {' | '.join(row)} |" for row in rows),
        KEY,
    ]
    return "\n\n".join(paragraphs) + "\n"
