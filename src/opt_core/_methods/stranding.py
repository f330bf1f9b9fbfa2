"""Whether flow that the simplex has left stranded can be placed at all."""

from __future__ import annotations

from .._feasibility import proof, shortfall
from .._runner import Runner
from .master import Master, Stranded


def is_rounding(master: Master, stranded: Stranded) -> bool:
    """Whether the flow is within tolerance, in all and in each part of the tree."""
    return stranded.tolerable and not master.parts(master.form.tolerance)[1].any()


def beyond_help(master: Master, run: Runner, stranded: Stranded) -> bool:
    """Whether no plan can place the flow. If it is more than rounding, raises.

    The nodes that hang on artificial arcs only suggest a group. A pass over all lanes then adds
    up what can reach it, so the verdict does not rest on the simplex.
    """
    form, m = master.form, master.m
    excess, serious = master.parts()
    cases = [
        (form.columns, slice(m, None), excess < 0, stranded.deficit),
        (form.rows, slice(0, m), excess >= 0, stranded.surplus),
    ]
    explained, gaps = True, []
    for side, nodes, hanging, amount in form.swap(*cases):
        if not (hanging & serious).any():
            continue
        # The parts that hold the flow make the clearest proof, if they suffice.
        for members in (hanging & serious, hanging):
            group = members[nodes] & (side.need > 0)
            need = float((side.need + side.forced)[group].sum())
            missing, _ = shortfall(form, run, side is form.targets, group)
            if group.any() and missing >= 0.999999 * amount - 1e-13 * form.volume:
                if missing > form.tolerance * need:
                    raise proof(form, run, side is form.targets, group)
                if missing > 0:
                    gaps.append((side is form.targets, group))
                if missing > 0 or stranded.tolerable:
                    break
        else:
            explained = False
    # Each side's gap is rounding. They are too much together only if none of the flow can move.
    if explained and gaps and not stranded.tolerable:
        raise proof(form, run, *gaps[0])
    return explained and stranded.tolerable
