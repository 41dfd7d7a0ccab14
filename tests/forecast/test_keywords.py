"""The keywords that an editor offers are those that the functions take."""

import inspect
from dataclasses import fields

import sem_abundance as sa
from sem_abundance.forecast.constants import NAMES
from sem_abundance.forecast.inputs import OPTIONS
from sem_abundance.forecast.keywords import CatchKeywords
from sem_abundance.recruitment.options import Options, PredictionKeywords


def test_the_typed_keywords_are_the_accepted_ones():
    reading = set(inspect.signature(sa.read_data).parameters) - {"path"}
    assert set(CatchKeywords.__annotations__) == {*NAMES, *OPTIONS}
    assert set(PredictionKeywords.__annotations__) == {field.name for field in fields(Options)} - {"reading"} | reading
