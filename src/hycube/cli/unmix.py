"""hycube unmix"""

from argparse import Namespace

import numpy as np

from hycube.cli import DONE
from hycube.cli.console import Console
from hycube.cli.sources import source_of
from hycube.files.left_out import about_samples
from hycube.files.maps import map_writer
from hycube.files.spectra import Library, wavelengths_of
from hycube.files.tables import table_text
from hycube.files.writing import Outputs
from hycube.unmixing.cubes import abundance_blocks, endmembers_of


def run(arguments: Namespace, console: Console) -> int:
    source = source_of(arguments)
    with Outputs(source.paths) as outputs:
        outputs.check(arguments.output)
        endmembers, conditioner = endmembers_of(source, arguments.count, arguments.method)
        names, wavelengths = list(Library.of(endmembers).names), wavelengths_of(source.metadata)
        if wavelengths is None:
            text = table_text(names, endmembers.T)
        else:
            text = table_text(["wavelength (nm)", *names], np.vstack([wavelengths, endmembers]).T)
        outputs.write(arguments.output, text)
        if arguments.abundances:
            writer = map_writer(
                outputs, arguments.abundances, source.shape, source.metadata, names, "f4"
            )
            with console.progress("unmixing", " lines") as progress:
                for start, block in abundance_blocks(conditioner, endmembers):
                    writer.write(start, 0, block)
                    progress(start + len(block), source.shape[0])
    console.warn(about_samples(source.warnings) + outputs.warnings)
    result = {"output": str(arguments.output), "count": len(names), "method": arguments.method}
    console.result(result, f"{arguments.output}: {len(names)} endmembers by {arguments.method}")
    return DONE
