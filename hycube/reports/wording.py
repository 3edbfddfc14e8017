"""A report's keys and values, as people read them."""

from typing import Any


def shown(value: Any) -> str:
    """A report's value, for people."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.5g}"
    if isinstance(value, dict):
        return ", ".join(f"{label(key)}: {shown(item)}" for key, item in value.items()) or "none"
    if isinstance(value, list):
        items = [
            " to ".join(map(str, item)) if isinstance(item, list) else shown(item) for item in value
        ]
        return (
            "; ".join(items[:12]) + (f"; and {len(items) - 12} more" if items[12:] else "")
            or "none"
        )
    return "none" if value is None else str(value)


def label(key: str) -> str:
    return key.replace("_", " ").replace("apid", "APID")


def quality_rows(quality: dict[str, Any]) -> dict[str, str]:
    rows = {
        "SNR": f"{quality['snr_db']:.2f} dB",
        "PSNR": f"{quality['psnr_db']:.2f} dB",
        "NMSE": f"{quality['nmse']:.3g}",
        "spectral angle": f"{quality['mean_angle_deg']:.3f} degrees mean, "
        f"{quality['max_angle_deg']:.3f} largest",
        "maximum error": f"{quality['max_error']:.6g}",
        "samples compared": f"{quality['samples']:,}",
    }
    lost = quality["samples_not_decoded"]
    return rows | ({"samples that decoded as NaN": f"{lost:,}"} if lost else {})
