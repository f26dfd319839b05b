"""Which of a column's values mean that something happened."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_pcl.base.arguments import listed, suggest
from bayes_pcl.errors import InputError
from bayes_pcl.reading.cells.words import YES_NO, label_of
from bayes_pcl.reading.meaning.codes import is_non_answer
from bayes_pcl.reading.meaning.state import Meaning
from bayes_pcl.reading.names import matches
from bayes_pcl.reading.values import is_categorical, is_date, name_row

CENSORED, HAPPENED, COMPETED = 0.0, 1.0, 2.0
# The first is certain. With the second, a label such as "Graft lost" may as well be the event.
SAYS_CENSORED = re.compile(
    r"(^\W*|[(/,;] ?| or |right.|administratively )(censor|zensiert|censur)"
    r"|(^\W*|[(/,;] ?| or )(lost.to.(follow|f.?u\b)|ltfu|no event|event.free)"
)
MAY_SAY_CENSORED = re.compile(r"(?<!not )(?<!non-)\bcensor|\blost\b|\b(alive|living|surviv\w*)\b")
SAYS_ALIVE = re.compile(r"(still )?(alive|living)|surviv(ed|or|ing)")
LOST, DENIES = re.compile(r"\blost\b|ltfu"), re.compile(r"\b(no|not|never|without|free)\b")
MOST_VALUES = 50


@dataclass(frozen=True)
class Coded:
    """A column of a few values: each row's place among them, or -1, and what each is called."""

    subject: str
    codes: np.ndarray
    values: list[str]
    labels: list[str]

    @classmethod
    def of(cls, m: Meaning) -> "Coded":
        subject, column = m.subject, m.values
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
        return cls(subject, codes, values, [m.wording.label(v) or v for v in values])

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

    @property
    def are_yes_and_no(self) -> bool:
        return {value.lower() for value in self.values} <= set(YES_NO)

    def recode(self, m: Meaning, event: list[int], why: str, competing: Sequence[int] = ()) -> None:
        meanings = np.append(np.full(len(self.values), CENSORED), np.nan)
        meanings[event], meanings[list(competing)] = HAPPENED, COMPETED
        pairs = ((HAPPENED, event), (COMPETED, list(competing)))
        m.values = pd.Series(meanings[self.codes], m.values.index)
        said = f"{self.said(event)} is yes, {why}" if event else "no row is yes"
        said += f"; {self.said(list(competing))} rules it out, by competing" if competing else ""
        m.decide(said, labels={k: self.words(own) for k, own in pairs if own})


def _drop_non_answers(m: Meaning) -> None:
    """Among words, those such as "Don't know" are missing, unless the user has named them."""
    if not is_categorical(m.values):
        return
    held, named = (
        list(m.values.dropna().unique()),
        (*(m.asked.event_value or ()), *m.asked.competing),
    )
    gaps = [text for text in held if is_non_answer(text) and not matches(named, text)]
    if gaps and len(held) - len(gaps) > 1:
        m.values = m.values.mask(m.values.isin(gaps))
        m.decide(f"{listed(gaps)} is a gap, since it is no answer")
        m.remark(f'In "{m.name}", {listed(gaps)} was taken as missing.')


def yes_or_no(m: Meaning) -> None:
    """Such an outcome as 1 and 0, whatever its codes. Any other is left as it is."""
    if m.asked.event_value is None:
        return
    _drop_non_answers(m)
    if not m.asked.event_value and (is_date(m.values) or m.values.nunique() != 2):
        return _doubt_mean_of_codes(m)
    coded = Coded.of(m)
    if m.asked.event_value:
        yes = coded.places(m.asked.event_value, "event_value")
        if (rest := [place for place in range(len(coded.values)) if place not in yes])[1:]:
            m.remark(f"In {m.subject}, {coded.said(rest)} all count as no.")
        return coded.recode(m, yes, "by event_value")
    if (set(coded.values) == {"0", "1"} and coded.answers != [1, 0]) or coded.are_yes_and_no:
        return
    if set(coded.answers) == {0, 1}:
        return coded.recode(m, [coded.answers.index(1)], "by its label")
    both = f"{m.subject} holds only {coded.said(range(2))}"
    if not all(re.fullmatch(r"-?[0-9.e+-]+", value) for value in coded.values):
        raise InputError(f"{both}, and must be numeric. Set event_value to the one that means yes.")
    if set(coded.values) == {"1", "2"} or coded.labels != coded.values:
        m.caution(
            f"{both}, which were taken as amounts. If they are codes, a rise may mean less of what "
            "you study. Set event_value to the one that means yes."
        )


def _doubt_mean_of_codes(m: Meaning) -> None:
    """Where every value has a label, the numbers may have no order and no spacing."""
    if m.values.dtype != float or not m.column.labels:
        return
    held = m.values.dropna().unique()
    if not 2 < len(held) <= MOST_VALUES or not all(value in m.column.labels for value in held):
        return
    coded = Coded.of(m)
    if all(map(str.startswith, coded.labels, coded.values)):
        return
    said = f"{m.subject} holds the codes {coded.said(range(min(len(held), 6)))}"
    advice = (
        "For a risk, set event_value to the values that mean yes. For a mean, give each its "
        "amount with recode."
    )
    if {0, 1} & set(coded.answers):
        raise InputError(f"{said}, whose mean would say nothing. {advice}")
    m.caution(f"{said}, which were averaged as amounts. {advice}")


def event_or_censoring(m: Meaning) -> None:
    """As CENSORED, HAPPENED or COMPETED."""
    _drop_non_answers(m)
    coded, given = Coded.of(m), m.asked.event_value
    others = coded.places(m.asked.competing, "competing")
    free = [place for place in range(len(coded.values)) if place not in others]
    event, why = (
        (coded.places(given, "event_value"), "by event_value")
        if given
        else _evident_event(m, coded, free)
    )
    if both := [place for place in event if place in others]:
        raise InputError(f"{coded.said(both)} cannot mean both the event and a competing one.")
    if len(rest := [place for place in free if place not in event]) > 1 and not others:
        m.remark(
            f"In {m.subject}, {coded.said(rest)} all count as censored. If any of them rules "
            "the event out, as another cause of death does, list it under competing."
        )
    coded.recode(m, event, why, others)
    # A plain 1 or "yes" needs no naming.
    if not (given or others) and (
        not event or coded.labels[event[0]] == "1" or coded.are_yes_and_no
    ):
        m.column = replace(m.column, labels={})


def _doubt_event(m: Meaning, coded: Coded, event: int, why: str) -> None:
    m.caution(
        f"{m.subject} holds {coded.said(range(len(coded.values)))}. The event was taken to be "
        f"{coded.said([event])}, but {why}. Set event_value to the one that is the event."
    )


def _evident_event(m: Meaning, coded: Coded, free: list[int]) -> tuple[list[int], str]:
    """With no `event_value`: by the labels, or else by the convention that 1 is the event."""
    censored = [place for place in coded.saying(SAYS_CENSORED) if place in free]
    flag = {coded.values[place] for place in free} <= {"0", "1"}
    if flag and not censored:
        censored = [k for k in free if SAYS_ALIVE.fullmatch(coded.labels[k].casefold())]
    if censored and len(free) - len(censored) == 1:
        event = [place for place in free if place not in censored]
        if flag and coded.values[event[0]] == "0" and coded.saying(LOST):
            _doubt_event(m, coded, event[0], "losing people may be what you study")
        elif coded.values[event[0]] != "1":
            m.remark(f"By the labels of {m.subject}, the event is {coded.said(event)}.")
        return event, "by the labels"
    if None not in [coded.answers[place] for place in free]:
        event = [place for place in free if coded.answers[place]]
    elif flag:
        event = [place for place in free if coded.values[place] == "1"]
        if set(event) & set(coded.saying(MAY_SAY_CENSORED)):
            raise InputError(
                f"{m.subject} holds {coded.said(free)}, and its labels leave it in doubt which "
                "is the event. Set event_value to that one."
            )
        if event and coded.saying(DENIES) == event:
            _doubt_event(m, coded, event[0], "its label denies something")
    else:
        odd = [place for place in free if coded.values[place] not in ("0", "1")]
        row = int(np.isin(coded.codes, odd).argmax())
        raise InputError(
            f"{m.subject} must be yes or no, or 1 or 0, but {name_row(m.values, row)} holds "
            f"{coded.said([coded.codes[row]])}. Its values are "
            f"{coded.said(range(min(len(coded.values), 12)))}. Set event_value to the one that "
            "means the event, and list any that rule it out under competing."
        )
    if event:
        other = next((v for k, v in enumerate(coded.values) if k not in event), "0")
        m.assumed = coded.values[event[0]], coded.said(event), other
    return event, "by convention"
