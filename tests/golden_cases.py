"""Encodes a golden case again, as its release did."""

import hycube


def encode_case(case, plan, cube):
    header = bytes.fromhex(case["link"].get("secondary_header", ""))
    link = hycube.Link(**case["link"] | {"secondary_header": header})
    encoder = hycube.Encoder(plan, link=link, lines=len(cube), scene=1)
    parts = [
        encoder.skip(1)
        if number in case["dropped"]
        else encoder.push(line, times=1000 * number if case["dropped"] else None)
        for number, line in enumerate(cube)
    ]
    return b"".join(parts) + encoder.finish()
