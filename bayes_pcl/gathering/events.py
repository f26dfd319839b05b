"""Which of a column's values mean that something happened."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base.arguments import listed, suggest
from bayes_pcl.errors import InputError
from bayes_pcl.gathering.quantities import YES_NO
from bayes_pcl.parsing.cells import label_of
from bayes_pcl.parsing.codes import is_non_answer
from bayes_pcl.parsing.column import is_categorical, is_date, name_row
from bayes_pcl.parsing.names import matches
from bayes_pcl.parsing.parse import Parsed

CENSORED, HAPPENED, COMPETED = 0.0, 1.0, 2.0
SAYS_CENSORED = re.compile(
    r"(?<!not )(?<!non-)\b(censor|zensiert|censur)|\blost\b|no event|event.free"
)
SAYS_ALIVE = re.compile(r"(still )?(alive|living)|surviv(ed|or|ing)")
NAMED_FOR_CENSORING = re.compile(
    r"cnsr|(?<!un)(?<!li)cens(?!us)|zens|alive|surviv(ed|or)|(^|[\W_])(lost|ltfu)($|[\W_])|event.?free"
)
MOST_VALUES = 50
# Follow-up that is cut off leaves at least this many rows at the longest time.
LEAST_PILE = 10


@dataclass(frozen=True)
class Coded:
    """A column of a few values: each row's place among them, or -1, and what each is called."""

    subject: str
    codes: np.ndarray
    values: list[str]
    labels: list[str]

    @classmethod
    def of(cls, parsed: Parsed, role: str) -> "Coded":
        subject, column = f'{role} "{parsed.wording.name}"', parsed.values
        if is_date(column):
            raise InputError(
                f"{subject} must say whether the event happened, but it holds dates. Make a column "
                "of whether each is filled."
            )
        codes, distinct = pd.factorize(column, sort=True)
        if len(distinct) > MOST_VALUES:
            raise InputError(
                f"{subject} must be yes or no, or hold a few codes that event_value chooses from, "
                f"but it has {len(distinct):,} different values."
            )
        values = [label_of(value) for value in distinct]
        return cls(subject, codes, values, [parsed.wording.label(v) or v for v in values])

    def places(self, given: tuple[Any, ...], option: str) -> list[int]:
        found: list[int] = []
        for value in given:
            text = label_of(value)
            with suppress(ValueError):
                text = text if text in self.values else label_of(float(text))
            own = matches(self.values, text) or matches(self.labels, text)
            if not own and text.lower() in YES_NO and set(self.values) <= {"0", "1"}:
                own = matches(self.values, label_of(YES_NO[text.lower()]))
            if not own:
                hint = suggest(value, dict.fromkeys([*self.values, *self.labels]))
                raise InputError(f'{option} is "{value}", which {self.subject} never holds. {hint}')
            found += own
        return found

    def said(self, places: list[int] | range) -> str:
        pairs = ((self.values[place], self.labels[place]) for place in places)
        return listed(v if v == label else f'{v} ("{label}")' for v, label in pairs)

    def words(self, places: list[int]) -> str:
        """For `Wording.being`."""
        labels = [self.labels[place] for place in places]
        return (" or " if all(re.fullmatch(r"-?[0-9.]+", v) for v in labels) else '" or "').join(
            labels
        )

    def saying(self, pattern: re.Pattern[str]) -> list[int]:
        return [k for k, label in enumerate(self.labels) if pattern.search(label.casefold())]

    @property
    def answers(self) -> list[float | None]:
        """1 for each value that says yes, and 0 for each that says no."""
        return [YES_NO.get(re.sub(r"^[\W\d]+", "", label.lower())) for label in self.labels]

    def recoded(
        self, parsed: Parsed, event: list[int], competing: list[int], notes: list[str]
    ) -> Parsed:
        meanings = np.append(np.full(len(self.values), CENSORED), np.nan)
        meanings[event], meanings[competing] = HAPPENED, COMPETED
        labels = {
            k: self.words(own) for k, own in ((HAPPENED, event), (COMPETED, competing)) if own
        }
        values = pd.Series(meanings[self.codes], parsed.values.index)
        return Parsed(values, replace(parsed.wording, labels=labels), parsed.notes + notes)


def _answered(parsed: Parsed, named: tuple[Any, ...]) -> Parsed:
    """Among words, those such as "Don't know" are missing, unless the user has named them."""
    column = parsed.values
    if not is_categorical(column):
        return parsed
    held = list(column.dropna().unique())
    gaps = [text for text in held if is_non_answer(text) and not matches(named, text)]
    if not gaps or len(held) - len(gaps) < 2:
        return parsed
    note = f'In "{parsed.wording.name}", {listed(gaps)} was taken as missing.'
    return Parsed(column.mask(column.isin(gaps)), parsed.wording, [*parsed.notes, note])


def read_outcome(parsed: Parsed, event_value: tuple[Any, ...]) -> Parsed:
    """A yes-or-no outcome as 1 and 0, whatever its codes. Any other is left as it is."""
    parsed = _answered(parsed, event_value)
    if not event_value and (is_date(parsed.values) or parsed.values.nunique() != 2):
        return parsed
    coded = Coded.of(parsed, "outcome")
    if event_value:
        yes = coded.places(event_value, "event_value")
        rest = [place for place in range(len(coded.values)) if place not in yes]
        notes = [f"In {coded.subject}, {coded.said(rest)} all count as no."] if rest[1:] else []
        return coded.recoded(parsed, yes, [], notes)
    if set(coded.values) == {"0", "1"} or {v.lower() for v in coded.values} <= set(YES_NO):
        return parsed
    if set(coded.answers) == {0, 1}:
        return coded.recoded(parsed, [coded.answers.index(1)], [], [])
    both = f"{coded.subject} holds only {coded.said(range(2))}"
    if not all(re.fullmatch(r"-?[0-9.e+-]+", value) for value in coded.values):
        raise InputError(f"{both}, and must be numeric. Set event_value to the one that means yes.")
    if set(coded.values) != {"1", "2"} and coded.labels == coded.values:
        return parsed
    caution = (
        f"Caution: {both}, which were taken as amounts. If they are codes, a rise may mean less "
        "of what you study. Set event_value to the one that means yes."
    )
    return replace(parsed, notes=[*parsed.notes, caution])


def read_event(
    parsed: Parsed, time: pd.Series, event_value: tuple[Any, ...], competing: tuple[Any, ...]
) -> Parsed:
    """As CENSORED, HAPPENED or COMPETED."""
    parsed = _answered(parsed, (*event_value, *competing))
    coded, notes = Coded.of(parsed, "event"), list[str]()
    others = coded.places(competing, "competing")
    if event_value:
        event = coded.places(event_value, "event_value")
    else:
        event, notes = _evident_event(coded, others, time, parsed.wording.name)
    if both := [place for place in event if place in others]:
        raise InputError(f"{coded.said(both)} cannot mean both the event and a competing one.")
    rest = [place for place in range(len(coded.values)) if place not in event + others]
    if len(rest) > 1 and not others:
        notes.append(
            f"In {coded.subject}, {coded.said(rest)} all count as censored. If any of them rules "
            "the event out, as another cause of death does, list it under competing."
        )
    result = coded.recoded(parsed, event, others, notes)
    # A plain 1 or "yes" needs no naming.
    if not (event_value or others) and (not event or coded.labels[event[0]] == "1" or _yes(coded)):
        return replace(result, wording=replace(result.wording, labels={}))
    return result


def _yes(coded: Coded) -> bool:
    return {value.lower() for value in coded.values} <= set(YES_NO)


def _evident_event(
    coded: Coded, others: list[int], time: pd.Series, name: str
) -> tuple[list[int], list[str]]:
    """With no `event_value`: by the labels, or else by the convention that 1 is the event."""
    free = [place for place in range(len(coded.values)) if place not in others]
    censored = [place for place in coded.saying(SAYS_CENSORED) if place in free]
    flag = {coded.values[place] for place in free} <= {"0", "1"}
    if flag and not censored:
        censored = [k for k in free if SAYS_ALIVE.fullmatch(coded.labels[k].casefold())]
    if censored and len(free) - len(censored) == 1:
        event = [place for place in free if place not in censored]
        note = f"By the labels of {coded.subject}, the event is {coded.said(event)}."
        return event, [note] * (coded.values[event[0]] != "1")
    if flag:
        event = [place for place in free if coded.values[place] == "1"]
    elif None not in [coded.answers[place] for place in free]:
        event = [place for place in free if coded.answers[place]]
    else:
        odd = [place for place in free if coded.values[place] not in ("0", "1")]
        row = int(np.isin(coded.codes, odd).argmax())
        raise InputError(
            f"{coded.subject} must be yes or no, or 1 or 0, but {name_row(time, row)} holds "
            f"{coded.said([coded.codes[row]])}. Its values are "
            f"{coded.said(range(min(len(coded.values), 12)))}. Set event_value to the one that "
            "means the event, and list any that rule it out under competing."
        )
    return event, _reversal_cautions(coded, event, time.to_numpy(), name)


def _reversal_cautions(coded: Coded, event: list[int], time: np.ndarray, name: str) -> list[str]:
    """Those who are still there when follow-up ends are censored. Failing that, a name may tell."""
    known = (coded.codes >= 0) & np.isfinite(time)
    if not event or not known.any():
        return []
    flagged, time = np.isin(coded.codes[known], event), time[known]
    last = time == time.max()
    before = (time == time[~last].max(initial=-np.inf)).sum()
    piled = last.sum() >= max(LEAST_PILE, 3 * before) and not flagged.all()
    if piled and flagged[last].mean() > 0.95:
        cause = f"all who were followed longest have {coded.said(event)}"
    elif NAMED_FOR_CENSORING.search(name.casefold()) and not (piled and flagged[last].mean() < 0.5):
        cause = "its name says so"
    else:
        return []
    other = next((v for k, v in enumerate(coded.values) if k not in event), "0")
    return [
        f"Caution: {coded.subject} may flag censoring and not the event, since {cause}. If it "
        f"does, this answer is wrong: set event_value={other}. If not, set "
        f"event_value={coded.values[event[0]]}."
    ]
