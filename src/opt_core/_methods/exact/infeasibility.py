"""Whether the flow on artificial arcs can be placed at all."""

from __future__ import annotations

from ..._lanes.runner import Runner
from ..._model.feasibility import proof, shortfall
from .master import ArtificialFlow, RestrictedMaster


def is_rounding(master: RestrictedMaster, artificial: ArtificialFlow) -> bool:
    """Whether the flow is within tolerance, in all and in each part of the tree."""
    return artificial.tolerable and not master.parts(master.form.tolerance)[1].any()


def beyond_help(master: RestrictedMaster, run: Runner, artificial: ArtificialFlow) -> bool:
    """Whether no plan can place the flow. If it is more than rounding, raises.

    The nodes that hang on artificial arcs only suggest a group. A pass over all lanes then adds
    up what can reach it, so the verdict does not rest on the simplex.
    """
    form, m = master.form, master.m
    excess, serious = master.parts()
    cases = [
        (form.columns, slice(m, None), excess < 0, artificial.deficit),
        (form.rows, slice(0, m), excess >= 0, artificial.surplus),
    ]
    explained, gaps = True, []
    for side, nodes, hanging, amount in form.swap(*cases):
        if not (hanging & serious).any():
            continue
        # The parts that hold the flow make the clearest proof, if they suffice.
        for members in (hanging & serious, hanging):
            group = members[nodes] & (side.hard_min > 0)
            required = float((side.hard_min + side.forced)[group].sum())
            missing, _ = shortfall(form, run, side is form.targets, group)
            if group.any() and missing >= 0.999999 * amount - 1e-13 * form.volume:
                if missing > form.tolerance * required:
                    raise proof(form, run, side is form.targets, group)
                if missing > 0:
                    gaps.append((side is form.targets, group))
                if missing > 0 or artificial.tolerable:
                    break
        else:
            explained = False
    # Each side's gap is rounding. They are too much together only if none of the flow can move.
    if explained and gaps and not artificial.tolerable:
        raise proof(form, run, *gaps[0])
    return explained and artificial.tolerable
