"""What a comparison and a curve share: their JSON, their folder of files, and their footnotes."""

import dataclasses
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

from secenv.channel.naming import scenario_name
from secenv.checks import InputError
from secenv.support import outputs, safe_text, storage

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, repr=False)
class Document:
    """Policies measured on a scenario. `_KIND` names the format and the files."""

    _KIND: ClassVar[str]
    policies: dict[str, dict[str, Any]]
    scenario: dict[str, Any]
    seed: int
    first_episode_seed: int
    outage_rate: float
    packages: dict[str, str]
    notes: list[str] = field(default_factory=list)

    def to_json(self) -> str:
        """Everything, as the text that `save` writes."""
        return storage.to_json(storage.stamp(self._KIND) | dataclasses.asdict(self))

    @classmethod
    def load(cls, path: storage.PathLike) -> Self:
        """Read what `save` wrote.

        Args:
            path: Its folder, or its JSON file.
        """
        file = Path(path, f"{cls._KIND}.json") if Path(path).is_dir() else path
        document = storage.read_json(file, cls._KIND)
        for entry in dataclasses.fields(cls):
            if entry.name not in document and entry.default_factory is dataclasses.MISSING:
                raise InputError(f"{file} lacks {entry.name!r}; run the {cls._KIND} again.")
        return cls(
            **{f.name: document[f.name] for f in dataclasses.fields(cls) if f.name in document}
        )

    def _write(
        self,
        folder: storage.PathLike,
        overwrite: bool,
        rows: list[dict[str, Any]],
        latex: str,
        figures: Mapping[str, "Figure"],
        replaces: Iterable[str] = (),
    ) -> Path:
        from secenv.support.plotting import save_figure

        with (
            outputs.claim_folder(folder, overwrite=overwrite) as target,
            outputs.together(target, replaces=replaces) as stage,
        ):
            storage.write_text(stage / f"{self._KIND}.json", self.to_json() + "\n")
            storage.write_csv(stage / f"{self._KIND}.csv", rows)
            storage.write_text(stage / f"{self._KIND}.tex", latex)
            for name, figure in figures.items():
                for suffix in ("png", "pdf"):
                    save_figure(figure, stage / f"{name}.{suffix}")
        return target

    def _scenario_words(self, apart_from: Collection[str] = ()) -> str:
        """Such as "Scenario tracking: (N, K, M) = (8, 2, 4), perfect CSI"."""
        s, letters = self.scenario, {"antennas": "N", "users": "K", "eavesdroppers": "M"}
        sizes = ", ".join(v if key in apart_from else str(s[key]) for key, v in letters.items())
        name = scenario_name(s, [*letters, *apart_from])
        return f"Scenario {name}: (N, K, M) = ({sizes}), {s['csi']} CSI"

    def _footnotes(self) -> list[str]:
        """Sentences on what was played, and on whose terms differ."""
        notes = [f"{label} {p['note']}." for label, p in self.policies.items() if p.get("note")]
        if self.scenario.get("split") == "test":
            share = 1 - self.scenario["train_share"]
            notes.insert(
                0, f"Test slots only: the last {share:.0%} of the file; split=all plays all."
            )
        return [safe_text.printable(note) for note in (*notes, *self.notes)]


def counted(count: int, noun: str) -> str:
    """ "1 slot" or "200 slots"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"
