"""A rig's driver for work outside a test, where there may be no program."""

from rigctl.material.catalogue import load_material
from rigctl.program.program import Program
from rigctl.program.specimen import Specimen
from rigctl.rigs.protocol import Rig
from rigctl.rigs.settings import Mounted, RigSettings


def idle_rig(settings: RigSettings, program: Program | None = None) -> Rig:
    """Not yet connected. Only a virtual rig cares what is mounted: by default a bar of steel."""
    if program:
        return settings.create(Mounted(program.specimen, program.material, 0))
    bar = Specimen.model_validate({"diameter": "6 mm", "gauge_length": "12 mm"})
    return settings.create(Mounted(bar, load_material("Man-Ten"), 0))
