/* exp, log and asin on vectors, each good to about two units in the last place.
 * The coefficients are Chebyshev fits on the ranges named. */

#define LN2_HIGH 0.693147180369123816490
#define LN2_LOW 1.90821492927058770002e-10
#define LOG2_E 1.4426950408889634
#define HORNER(c) p = vfma(p, z, vset(c))
#define LINE(a, b) vfma(vset(b), z, vset(a))

/* 2^(k + z), for a whole k and |z| <= 1/2.
 * Estrin's scheme: Horner's single chain would leave the processor waiting on each step. */
INLINE vec two_to(vec k, vec z) {
    vec z2 = vmul(z, z), z4 = vmul(z2, z2);
    vec low = vfma(LINE(0.24022650695910097, 0.0555041086648216), z2, LINE(1, 0.6931471805599453));
    vec middle = vfma(LINE(0.0001540353044173605, 1.525273382983612e-05), z2,
                      LINE(0.009618129107606888, 0.0013333558146416936));
    vec high = vfma(LINE(7.072585949269223e-09, 4.4549605981865186e-10), z2,
                    LINE(1.321544258792169e-06, 1.0178062445845774e-07));
    return vldexp(vfma(vfma(high, z4, middle), z4, low), k);
}

/* Exactly 0 below -400 and constant above 300, so that no product of a result with a mass
 * overflows or turns denormal (which would slow the processor a hundredfold). */
INLINE vec vexp(vec x) {
    vec held = vmin(vmax(x, vset(-400)), vset(300));
    vec k = vround(vmul(held, vset(LOG2_E)));
    vec z = vfma(k, vset(-LN2_LOW), vfma(k, vset(-LN2_HIGH), held));
    return vselect(vlt(vset(-400), x), two_to(k, vmul(z, vset(LOG2_E))), vset(0));
}

/* 2^x, with the same floor and ceiling on the result. Quicker, where x is a product anyway. */
INLINE vec vexp2(vec x) {
    vec held = vmin(vmax(x, vset(-400 * LOG2_E)), vset(300 * LOG2_E)), k = vround(held);
    return vselect(vlt(vset(-400 * LOG2_E), x), two_to(k, vsub(held, k)), vset(0));
}

/* For x >= 0, infinity included. log(m) = 2 atanh((m - 1) / (m + 1)), with m near 1. */
INLINE vec vlog(vec x) {
    vec m = vmantissa(x), k = vexponent(x), s, z, p;
    mask high = vlt(vset(1.4142135623730951), m);
    m = vselect(high, vmul(m, vset(0.5)), m);
    k = vselect(high, vadd(k, vset(1)), k);
    s = vdiv(vsub(m, vset(1)), vadd(m, vset(1)));
    z = vmul(s, s); /* <= 0.0295 */
    p = vset(0.07309671726756307);
    HORNER(0.07665743617932867);
    HORNER(0.09091448091741543);
    HORNER(0.11111105518908294);
    HORNER(0.14285714313285103);
    HORNER(0.19999999999949095);
    HORNER(0.3333333333333335);
    HORNER(1);
    p = vfma(k, vset(LN2_HIGH), vfma(k, vset(LN2_LOW), vmul(vadd(s, s), p)));
    p = vselect(vlt(x, vset(HUGE_VAL)), p, x);
    return vselect(vlt(vset(0), x), p, vset(-HUGE_VAL));
}

/* asin(sqrt(z)) for 0 <= z <= 1/4. */
INLINE vec vasin_root(vec z) {
    vec p = vset(0.028169218060881414);
    HORNER(-0.010749050339697808);
    HORNER(0.01603551434914882);
    HORNER(0.0078029494773533175);
    HORNER(0.011875494382636922);
    HORNER(0.013929652902326633);
    HORNER(0.017355259955786323);
    HORNER(0.02237204763174451);
    HORNER(0.03038194736709848);
    HORNER(0.044642857103423646);
    HORNER(0.07500000000020764);
    HORNER(0.1666666666666665);
    HORNER(1);
    return vmul(vsqrt(z), p);
}

/* The angle between two unit vectors, from their squared distance. */
INLINE vec varc(vec squared) {
    vec z = vmin(vmul(squared, vset(0.25)), vset(1)), half;
    mask distant = vlt(vset(0.25), z);
    if (!mbits(distant)) return vmul(vasin_root(z), vset(2));
    /* asin(h) = pi / 2 - 2 asin(sqrt((1 - h) / 2)) */
    half = vasin_root(vselect(distant, vmul(vsub(vset(1), vsqrt(z)), vset(0.5)), z));
    return vselect(distant, vfma(half, vset(-4), vset(3.141592653589793)), vmul(half, vset(2)));
}
