"""The page that `compare --report` writes, and the demo's picture."""

import io
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from hycube.files.cube import UNITS, Source
from hycube.files.left_out import about_samples
from hycube.files.scales import Scale
from hycube.files.spectra import wavelengths_of
from hycube.protocol.base import Array
from hycube.reports import page
from hycube.reports.metrics import quality_rows
from hycube.reports.overview import FalseColour, Overview
from hycube.reports.palette import colour_bar, heat
from hycube.reports.verdict import Verdict

MEDIAN_SAMPLE = 1 << 20  # pixels among which the one of median error is sought
TOP_QUANTILE = 0.995  # so that a few bad pixels do not leave the rest of the error map dark
_ERROR_CAPTION = (
    "RMS error over each pixel's bands; the worst may exceed the bar, and grey is no data"
)


class ComparePage:
    def __init__(self, original: Source, decoded: Source) -> None:
        self._original, self._decoded = original, decoded
        self._before = FalseColour(original.shape, original.metadata)
        self._after = FalseColour(original.shape, original.metadata)
        self._errors = Overview(original.shape, 1, worst=True)
        self._stride = 1 + original.shape[0] * original.shape[1] // MEDIAN_SAMPLE
        self._candidates: list[Array] = []  # error, line and sample, of a sample of pixels
        self._extremes: list[Array] = []

    def observe(self, start: int, before: Array, after: Array, errors: Array) -> None:
        self._before.add(start, 0, before)
        self._after.add(start, 0, after)
        self._errors.add(start, 0, errors)
        lines, samples = np.nonzero(np.isfinite(errors))
        if len(lines):
            pixels = np.stack([errors[lines, samples], lines + start, samples], axis=1)
            self._candidates.append(pixels[:: self._stride].copy())
            self._extremes.append(pixels[[pixels[:, 0].argmin(), pixels[:, 0].argmax()]])

    @property
    def _unit(self) -> str:
        """That of the stored values. A stated unit holds only after any gain."""
        metadata = self._original.metadata
        is_scaled = Scale.of(metadata) is not None
        return str(metadata[UNITS]) if UNITS in metadata and not is_scaled else "stored units"

    def _error_map(self) -> tuple[Array, float]:
        """Each pixel's RMS error, and the error at the top of the colour bar."""
        errors = self._errors.image[..., 0]
        finite = errors[np.isfinite(errors)]
        tops = np.quantile(finite, [TOP_QUANTILE, 1]) if len(finite) else np.zeros(1)
        return errors, next((float(top) for top in tops if top), 1.0)

    def png(self, captions: tuple[str, str]) -> bytes:
        """Original, decoded and error, side by side."""
        errors, top = self._error_map()
        panels = (
            (self._before.picture(), f"Original{captions[0]}"),
            (self._after.picture(self._before), f"Decoded{captions[1]}"),
            (heat(errors, top), "RMS error"),
        )
        side, gap, margin = 435, 12, 36  # in pixels of the picture
        height = side * errors.shape[0] // errors.shape[1]
        sheet = Image.new("RGB", (3 * side + 2 * gap, height + margin), "white")
        pen, font = ImageDraw.Draw(sheet), ImageFont.load_default(19)
        for index, (pixels, title) in enumerate(panels):
            panel = Image.fromarray(pixels).resize((side, height), Image.Resampling.NEAREST)
            sheet.paste(panel, (index * (side + gap), margin))
            pen.text((index * (side + gap), 6), title, fill="black", font=font)
        end, bar = f" {top:.3g} {self._unit}", Image.fromarray(colour_bar(130, 14))
        left = sheet.width - int(pen.textlength(end, font)) - bar.width
        sheet.paste(bar, (left, 11))
        pen.text((left, 6), "0 ", fill="black", font=font, anchor="ra")
        pen.text((left + bar.width, 6), end, fill="black", font=font)
        output = io.BytesIO()
        sheet.save(output, "PNG", optimize=True)
        return output.getvalue()

    def html(self, title: str, quality: dict[str, Any]) -> str:
        original, waves = self._original, wavelengths_of(self._original.metadata)
        axis = np.arange(1, original.shape[2] + 1) if waves is None else waves
        name = "band" if waves is None else "wavelength (nm)"
        ranked, extremes = (np.concatenate(parts) for parts in (self._candidates, self._extremes))
        chosen = {
            "Best": extremes[extremes[:, 0].argmin()],
            "Median": ranked[ranked[:, 0].argsort()[len(ranked) // 2]],
            "Worst": extremes[extremes[:, 0].argmax()],
        }
        snr = np.array(quality["band_snr_db"])
        series = {"SNR": np.where(np.isfinite(snr), snr, np.nan)}
        charts = [
            page.chart(
                "SNR per band; exact and bad bands are left out", axis, series, (name, "SNR (dB)")
            )
        ]
        for rank, (error, *place) in chosen.items():
            line, sample = map(int, place)
            pair = [source.read(line, line + 1)[0, sample] for source in (original, self._decoded)]
            invalid = original.invalid(pair[0])
            counted = original.good_bands & (True if invalid is None else ~invalid)
            spectra = dict(
                zip(("original", "decoded"), np.where(counted, pair, np.nan), strict=True)
            )
            caption = f"{rank} pixel: line {line}, sample {sample}, RMS error {error:.4g}"
            charts.append(page.chart(caption, axis, spectra, (name, f"value ({self._unit})")))
        pictures = [
            page.picture(self._before.picture(), "Original"),
            page.picture(self._after.picture(self._before), "Decoded"),
            page.heat_map(*self._error_map(), _ERROR_CAPTION, self._unit),
        ]
        sections = [
            page.section("Quality", [page.table(quality_rows(quality))]),
            page.section(self._before.caption, pictures),
            page.section("Spectra", charts),
        ]
        warnings = dict.fromkeys(about_samples(original.warnings + self._decoded.warnings))
        return page.page(title, warnings, sections, _verdict(quality))


def _verdict(quality: dict[str, Any]) -> Verdict | None:
    """Only a limit makes a cube pass or fail."""
    if (outside := quality.get("samples_outside_limit")) is None:
        return None
    if not outside:
        return Verdict("Every sample is within the limit.", True)
    counted = "1 sample is" if outside == 1 else f"{outside:,} samples are"
    return Verdict(f"{counted} outside the limit.", False)
