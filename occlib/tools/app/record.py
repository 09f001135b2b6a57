"""The one record of what the user has brought and chosen. Everything on the page follows from it.

A record is never changed. Each action makes a new one, and the page is drawn again from that.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from occlib.tools.app import uploads
from occlib.tools.app.uploads import MAIN, File


class Answer(NamedTuple):
    words: str
    options: dict[str, Any]  # for the reader
    rivals: dict[str, dict[str, Any]] = {}  # other species, one of which may be read beside this one


@dataclass(frozen=True)
class Record:
    files: tuple[File, ...] = ()  # in the order in which they came
    answers: tuple[Answer, ...] = ()  # on how to read them
    choices: Mapping[Any, Any] = field(default_factory=dict)  # of the model, where the user has made one
    study: Any = None  # that to which the answers and the choices belong

    @property
    def roles(self) -> dict[str, str]:
        return uploads.roles_of(self.files)

    @property
    def main(self) -> File | None:
        return next(iter(self.having(*MAIN)), None)

    @property
    def options(self) -> dict[str, Any]:
        return {name: value for answer in self.answers for name, value in answer.options.items()}

    def having(self, *roles: str) -> list[File]:
        own = self.roles
        return [file for file in self.files if own[file.name] in roles]

    def with_files(self, files: list[File]) -> "Record":
        """Answers and choices outlast a mended copy of the surveys, but never pass to another study."""
        changed = replace(self, files=tuple(files))
        if not files:
            return Record()
        if changed.main and changed.main.study != self.study:
            return Record(changed.files, study=changed.main.study)
        return changed

    def with_file(self, new: File) -> "Record":
        """It replaces a file of the same name. If it has the same columns, it also keeps the role given to that."""
        for old in self.files:
            if old.name == new.name and old.study == new.study:
                new = replace(new, chosen_role=old.chosen_role)
        return self.with_files([*(file for file in self.files if file.name != new.name), new])

    def without_file(self, name: str) -> "Record":
        return self.with_files([file for file in self.files if file.name != name])

    def with_role(self, name: str, role: str) -> "Record":
        """There is room for several tables of covariates, and for only one file of any other role."""
        if role in MAIN:
            displaced = [*self.having(*MAIN), *uploads.possible_mains(self.files)]
        else:
            displaced = [] if role in ("covariates", "unused") else self.having(role)
        given = {file.name: "unused" for file in displaced} | {name: role}
        return self.with_files(
            [replace(file, chosen_role=given.get(file.name, file.chosen_role)) for file in self.files]
        )

    def with_answer(self, new: Answer) -> "Record":
        """It replaces any earlier answer about the same options."""
        kept = [answer for answer in self.answers if not answer.options.keys() & new.options.keys()]
        return replace(self, answers=(*kept, new))

    def without_option(self, name: str) -> "Record":
        return replace(self, answers=tuple(answer for answer in self.answers if name not in answer.options))

    def with_choices(self, choices: Mapping[Any, Any]) -> "Record":
        return replace(self, choices={**self.choices, **choices})

    def parameters(self) -> dict[str, Any]:
        """Those of notebook 04 that name the files, and that say how to read them."""
        found: dict[str, Any] = {"effort": False} if self.having("records") else {}
        for parameter, roles in {"data": MAIN, "effort": ("effort",), "new_data": ("new_data",)}.items():
            if files := self.having(*roles):
                found[parameter] = str(files[0].path)
        if tables := self.having("covariates"):
            found["covariates"] = [str(file.path) for file in tables]
        return found | self.options
