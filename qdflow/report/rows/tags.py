"""Tags in rows. Each is a field of its own, and the field `tags` has them all, which tells them from the rest."""

from collections.abc import Iterable, Sequence
from contextlib import suppress

from qdflow.base.errors import InputError
from qdflow.base.kinds import number_from, tidy
from qdflow.report.rows.conditions import Condition
from qdflow.report.rows.grouping import identity_of
from qdflow.report.rows.row import Row
from qdflow.sweep.reading.tags import TAGS, Tags, TagValue, tag_value


def tag_names(rows: Iterable[Row]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row.get(TAGS, ())))


def with_tags(row: Row, tags: Tags) -> Row:
    if not tags:
        return row
    for name in tags.keys() & row.keys():
        raise collision(name)
    return row | tags | {TAGS: dict(tags)}


def collision(name: str) -> InputError:
    return InputError(
        f"the tag '{name}' has the name of a parameter or a field of the rows. Rename it, as 'my_{name}'."
    )


class OnTag(Condition):
    @classmethod
    def of(cls, name: str, wanted: object) -> "OnTag":
        """One value or a list of them. Text also matches the number or truth value that it spells, as in a flag."""
        is_one = isinstance(wanted, str) or getattr(wanted, "ndim", None) == 0
        listed = wanted if isinstance(wanted, Iterable) and not is_one else [wanted]
        values = [None if each is None else tag_value(name, each) for each in listed]
        for text in [each for each in values if isinstance(each, str)]:
            values += [text.lower() == "true"] * (text.lower() in ("true", "false"))
            with suppress(InputError):
                values.append(number_from(text))
        return cls(name, (name,), frozenset((_comparable(each),) for each in values))

    def passing(self, rows: list[Row]) -> list[Row]:
        return [row for row in rows if (_comparable(row.get(self.name)),) in self.values]


def _comparable(value: TagValue | None) -> TagValue | None:
    """So that 0.3 finds a loop's 3 * 0.1."""
    return tidy(value) if isinstance(value, float) and not value.is_integer() else value


def each_state_once(rows: list[Row], conditions: Sequence[Condition]) -> tuple[list[Row], Sequence[Condition]]:
    """For views and figures: the rows that pass the conditions on tags, without their tags, and the other conditions.

    A point that has several sets of tags would otherwise be its own rival, and count twice in a fit.
    """
    if not (names := {*tag_names(rows)}):
        return rows, conditions
    for condition in conditions:
        rows = condition.passing(rows) if isinstance(condition, OnTag) else rows
    once = {identity_of(row, ignoring=(), also=["state"]): row for row in rows}.values()
    bare = [{name: value for name, value in row.items() if name != TAGS and name not in names} for row in once]
    return bare, [each for each in conditions if not isinstance(each, OnTag)]


def with_shared_tags(derived: list[Row], sources: list[Row], ignoring: Sequence[str]) -> list[Row]:
    """The rows of a view, each with the tags on which its sources agree. Those differ from it only in `ignoring`."""
    if not tag_names(sources):
        return derived
    shared: dict[object, Tags] = {}
    for row in sources:
        own: Tags = row.get(TAGS, {})
        so_far = shared.get(group := identity_of(row, ignoring), own)
        shared[group] = {name: value for name, value in so_far.items() if own.get(name) == value}
    return [with_tags(row, shared.get(identity_of(row, ignoring), {})) for row in derived]
