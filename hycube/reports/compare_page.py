"""The page that `compare --report` writes, and the demo's picture."""

import io
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from hycube.files.cube import Source
from hycube.files.spectra import wavelengths_of
from hycube.protocol.base import Array
from hycube.reports import page
from hycube.reports.overview import FalseColour, Overview, heat
from hycube.reports.wording import quality_rows

MEDIAN_SAMPLE = 1 << 20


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

    def _panels(self) -> list[tuple[Array, str]]:
        errors = self._errors.image[..., 0]
        top = float(np.nanquantile(errors, 0.995))
        return [
            (self._before.picture(), "Original"),
            (self._after.picture(self._before), "Decoded"),
            (heat(errors, top), f"RMS error, 0 (black) to {top:.3g} (white)"),
        ]

    def png(self, captions: tuple[str, str]) -> bytes:
        """Original, decoded and error, side by side."""
        panels, side, margin = self._panels(), 435, 36
        height = side * panels[0][0].shape[0] // panels[0][0].shape[1]
        sheet = Image.new("RGB", (3 * side + 24, height + margin), "white")
        pen, font = ImageDraw.Draw(sheet), ImageFont.load_default(19)
        for index, ((pixels, title), detail) in enumerate(
            zip(panels, (*captions, ""), strict=True)
        ):
            left = index * (side + 12)
            sheet.paste(
                Image.fromarray(pixels).resize((side, height), Image.Resampling.NEAREST),
                (left, margin),
            )
            pen.text((left, 6), title + detail, fill="black", font=font)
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
            charts.append(page.chart(caption, axis, spectra, (name, "value")))
        sections = [
            page.section("Quality", [page.table(quality_rows(quality))]),
            page.section(self._before.caption, [page.picture(*panel) for panel in self._panels()]),
            page.section("Spectra", charts),
        ]
        return page.page(title, [], sections)
