"""A slice of the damage campaign, and proof that it catches a decoder that cheats."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from campaign.faults import FAULTS
from campaign.namesakes import namesake_trial
from campaign.subjects import SUBJECTS
from campaign.trials import case, damage_trial
from layers import ALL_FRAMINGS
from support import ROOT

import hycube

SLICE = 7 * len(SUBJECTS)


def test_a_slice_of_the_campaign_and_of_the_fuzzing_run_passes_with_bounds_checks():
    command = [sys.executable, ROOT / "benchmarks/damage.py", "--dumps", SLICE, "--fuzz", 100]
    command += ["--namesakes", 40]
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, env=os.environ)
    assert done.returncode == 0, done.stdout + done.stderr
    for outcome in (
        "complete",
        "flagged",
        "no header left",
        "One id | kept apart, some whole",
        "Fuzzed | decoded",
        "Fuzzed | refused",
    ):
        assert outcome in done.stdout


def test_the_slice_has_nearly_every_framing_and_every_fault():
    cases = [case(seed) for seed in range(SLICE)]
    assert len({each.framing for each in cases}) >= 0.9 * len(ALL_FRAMINGS)
    assert {fault for each in cases for fault in each.faults} == set(FAULTS)


def zeros_all_flagged(result):
    return replace(result, data=np.zeros_like(result.data), mask=np.ones_like(result.mask))


def adds_250_counts(result):
    return replace(result, data=result.data + 250)


def refuses(_):
    raise hycube.HycubeError("too damaged")


def flags_nothing(result):
    return replace(result, mask=np.zeros_like(result.mask))


def flags_one_pixel_more(result):
    mask = result.mask.copy()
    mask.flat[np.argmin(mask)] = 1
    return replace(result, mask=mask)


def changes_one_sample(result):
    data = result.data.copy()
    data[(*np.unravel_index(np.argmin(result.mask), result.mask.shape), 0)] ^= 1
    return replace(result, data=data)


def passes_the_quick_look(result):
    return replace(result, mask=np.where(result.mask == 3, 0, result.mask))


def claims_completeness(result):
    return replace(result, report=result.report | {"complete": True})


@pytest.mark.parametrize(
    ("sabotage", "subject", "complaint"),
    [
        (zeros_all_flagged, "format 1, random", "whose data arrived are flagged"),
        (zeros_all_flagged, "format 1, uniform", "whose data arrived are flagged"),
        (zeros_all_flagged, "fitted", "whose data arrived are flagged"),
        (adds_250_counts, "format 1, random", "a good pixel moved"),
        (adds_250_counts, "format 1, blind", "a good pixel moved|good pixels are off"),
        (refuses, "format 1, blind", "although header and data arrived"),
        (refuses, "fitted", "although header and data arrived"),
        (flags_nothing, "window, spread", "whose data was lost are not flagged"),
        (flags_one_pixel_more, "fitted, small units", "1 pixels whose data arrived"),
        (changes_one_sample, "fitted", "a good pixel moved"),
        (changes_one_sample, "lossless", "breaks the bound"),
        (passes_the_quick_look, "relative", "whose data was lost are not flagged"),
        (claims_completeness, "streamed", "complete, but"),
    ],
)
def test_the_campaign_catches_a_decoder_that_cheats_on_incomplete_dumps(
    sabotage, subject, complaint
):
    def decode(dump, **options):
        result = hycube.decode(dump, **options)
        return result if result.report["complete"] else sabotage(result)

    seeds = range(list(SUBJECTS).index(subject), SLICE, len(SUBJECTS))
    with pytest.raises(AssertionError, match=complaint):
        [damage_trial(seed, decode) for seed in seeds]


def takes_lines_from_the_next(results):
    first, *rest = results
    data = np.concatenate([first.data[:44], results[-1].data[44:]])
    return [replace(first, data=data) if data.shape == first.data.shape else first, *rest]


@pytest.mark.parametrize(
    ("sabotage", "complaint"),
    [(takes_lines_from_the_next, "not one scene|of two scenes"), (lambda all_: all_[1:], "whole")],
)
def test_the_campaign_catches_a_decoder_that_mixes_or_drops_scenes(sabotage, complaint):
    def decode_all(dump, **options):
        return sabotage(hycube.decode_all(dump, **options))

    with pytest.raises(AssertionError, match=complaint):
        [namesake_trial(seed, decode_all) for seed in range(20)]
