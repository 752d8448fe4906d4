"""What is known beforehand of a specimen's response, with or without its material."""

import numpy as np

from rigctl.arrays import Floats, Rows
from rigctl.control.ideal import IdealResponse
from rigctl.material.properties import Material
from rigctl.program.wave import Control, end_levels


class ExpectedResponse:
    """As `IdealResponse`, but NaN where nothing can be said.

    That is for strain without a material, and for both strain and stress in stroke control, where
    the frame takes an unknown part of the stroke.
    """

    def __init__(self, material: Material | None, *, transients: bool = False) -> None:
        has_curve = material and "cyclic" not in material.stand_ins
        self._ideal = (
            IdealResponse(material, transients=transients) if material and has_curve else None
        )
        self._stress = 0.0

    def follow(self, segments: Rows) -> tuple[Floats, Floats]:
        """The strain, and the stress in MPa, at the end of each of the next segments."""
        strain, stress = np.full((2, segments.size), np.nan)
        known = segments["control"] != Control.STROKE
        if not known.any():
            return strain, stress
        own = segments if known.all() else segments[known]
        if self._ideal:
            strain[known], stress[known] = self._ideal.follow(own)
        else:
            stress[known] = end_levels(own, self._stress)
            self._stress = stress[known][-1]
        return strain, stress
