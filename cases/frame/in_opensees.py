"""The frame as a linear static analysis in OpenSees."""

import openseespy.opensees as ops
from layout import JOINTS, LOADS, TOP, X, Y, members


def drift(**values):
    """The horizontal displacement of the top left joint."""
    tags = {joint: tag for tag, joint in enumerate(JOINTS, 1)}
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    for (floor, line), tag in tags.items():
        ops.node(tag, X[line], Y[floor])
        if floor == 0:
            ops.fix(tag, 1, 1, 1)
    ops.geomTransf("Linear", 1)
    for tag, (start, end, modulus, area, inertia) in enumerate(members(), 1):
        section = values[area], values[modulus], values[inertia]
        ops.element("elasticBeamColumn", tag, tags[start], tags[end], *section, 1)
    ops.timeSeries("Constant", 1)
    ops.pattern("Plain", 1, 1)
    for joint, load in LOADS.items():
        ops.load(tags[joint], values[load], 0.0, 0.0)

    ops.constraints("Plain")
    ops.numberer("RCM")
    ops.system("BandSPD")
    ops.algorithm("Linear")
    ops.integrator("LoadControl", 1.0)
    ops.analysis("Static")
    if ops.analyze(1) != 0:
        raise RuntimeError("the analysis did not converge")
    return ops.nodeDisp(tags[TOP], 1)
