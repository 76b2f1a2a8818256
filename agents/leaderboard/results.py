"""Reading the leaderboard's JSON, of either version."""

from typing import Any

Row = dict[str, Any]
Board = dict[str, Any]

MARKS = {"knows more": "†", "pays less": "‡"}


def current(results: dict[str, Any]) -> dict[str, Any]:
    """The results in the newest structure, without what their version did not measure."""
    if "transfer" in results:
        return results
    boards = {
        preset: board
        | {"ceiling": "oracle", "rows": [_upgraded(row, board, preset) for row in board["rows"]]}
        for preset, board in results["boards"].items()
    }
    return results | {"boards": boards, "transfer": [], "timing": None}


def _upgraded(row: Row, board: Board, preset: str) -> Row:
    versus = {"oracle": {"ratio": row["oracle_share"]}, board["reference"]: row}
    mark = None
    if preset == "tracking" and row["kind"] == "solver":
        mark = "pays less"
    elif preset in ("covariance", "delayed") and row["label"] == "oracle":
        mark = "knows more"
    return row | {"versus": versus, "mark": mark, "episodes": board["episodes"]}


def method_of(label: str) -> str:
    """A label without its options."""
    return label.partition(":")[0]


def percent(row: Row, board: Board) -> float:
    """A row's rate as a percentage of the ceiling's, on the same episodes."""
    return 100 * row["versus"][board["ceiling"]]["ratio"]


def verdict(row: Row) -> str | None:
    """How a learner does at equal time, by the paired interval."""
    if "equal_time" not in row:
        return None
    low, high = row["equal_time"]["gain_ci"]
    return "wins" if low > 0 else "loses" if high < 0 else "ties"


def named_rows(board: Board) -> list[Row]:
    """The rows from best to worst, with each solver at its defaults only."""
    rows = [row for row in board["rows"] if ":" not in row["label"]]
    return sorted(rows, key=lambda row: -percent(row, board))
