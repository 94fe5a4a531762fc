"""The compiler's passes. Their entries in the property set start with "gcdd_"."""

from qudit_gcdd.transpiler.passes.adopt_routing import AdoptRouting
from qudit_gcdd.transpiler.passes.assign_controls import AssignControls
from qudit_gcdd.transpiler.passes.assign_time_scales import AssignTimeScales
from qudit_gcdd.transpiler.passes.check_circuit import CheckCircuit
from qudit_gcdd.transpiler.passes.choose_gate_time import ChooseGateTime
from qudit_gcdd.transpiler.passes.choose_periods import ChoosePeriods
from qudit_gcdd.transpiler.passes.defer_protection import DeferProtection
from qudit_gcdd.transpiler.passes.dress_gates import DressGates
from qudit_gcdd.transpiler.passes.find_generators import FindGenerators
from qudit_gcdd.transpiler.passes.merge_gates import MergeGates
from qudit_gcdd.transpiler.passes.open_composites import OpenComposites
from qudit_gcdd.transpiler.passes.place_and_route import PlaceAndRoute
from qudit_gcdd.transpiler.passes.schedule_layers import ScheduleLayers
from qudit_gcdd.transpiler.passes.search_periods import SearchPeriods, timed_passes
from qudit_gcdd.transpiler.passes.shape_controls import ShapeControls
from qudit_gcdd.transpiler.passes.synthesize_gates import SynthesizeGates
from qudit_gcdd.transpiler.passes.translate_gates import TranslateGates

__all__ = [
    "AdoptRouting",
    "AssignControls",
    "AssignTimeScales",
    "CheckCircuit",
    "ChooseGateTime",
    "ChoosePeriods",
    "DeferProtection",
    "DressGates",
    "FindGenerators",
    "MergeGates",
    "OpenComposites",
    "PlaceAndRoute",
    "ScheduleLayers",
    "SearchPeriods",
    "ShapeControls",
    "SynthesizeGates",
    "TranslateGates",
    "timed_passes",
]
