"""Harsh, seeded problems in SI units: thin films, voids, high contrasts, and very short or long steps.

`python harsh.py SEED` prints a problem file. Its family is FAMILIES[seed % 10]. Where a capacity depends on u, `H0` in
[define] is its antiderivative, which only the reference solver uses.
"""

import sys

from dice import MATERIALS, Dice, random_grid

FAMILIES = [
    "linear",
    "linear",
    "linear",
    "caputo",
    "conductivity",
    "radiation",
    "latent",
    "richards",
    "arrhenius",
    "boiling",
]


def problem(seed):
    dice = Dice(seed)
    r, pick, chance, decades = dice.generator, dice.pick, dice.chance, dice.decades
    family = FAMILIES[seed % 10]
    linear = family in ("linear", "caputo")

    dim = pick(1, 1, 2, 2, 3)
    coordinates = pick(*["cartesian", "cartesian", "cylindrical", "spherical"][: 5 - dim])
    steady = family not in ("caputo", "latent") and chance(0.25)
    length, most = decades(-3, 0.5), (120, 20, 7)[dim - 1]
    grid, domain, define, film = random_grid(dice, dim, coordinates, length, most)
    last = "XYZ"[dim - 1]

    names = [pick(*MATERIALS) for _ in range(pick(1, 2, 2, 3))]
    k0, c0 = MATERIALS[names[0]]
    if family == "richards":
        k0, c0 = 1e-7, 1
    end = float(f"{length**2 * c0 / k0 * (decades(-9, 7) if linear else decades(-3, 1.5)):.3g}")
    steps = int(pick(1, 3, 10, 20, 40, 100 if dim == 1 else 17))
    scheme = pick("theta = 1", "smoothing_steps = 2", "theta = 0.5", "theta = 0.6") if linear else "theta = 1"
    if family == "caputo":
        scheme = f"order = {pick(0.05, 0.3, 0.5, 0.9, 0.999)}"
    elif family in ("conductivity", "radiation") and chance(0.15):
        scheme = "order = 0.7"
    time = "[time]\n" + ("steady = true\n" if steady else f"[time]\nend = {end}\nsteps = {steps}\n{scheme}\n"[7:])
    ramp = "1" if steady else pick("1", "1", f"min(t/{end / 3:.3g}, 1)", f"sin(t/{end / 7:.3g})^2")

    cold, rise = pick(293.15, 293.15, 0, 77), decades(-3, 3)
    factor, first_capacity, first_source, special = "", None, None, None
    if family == "conductivity":
        cold, hot, law = pick(
            (4, 300, "(u/300)^1.6"),
            (30, 300, "(u/300)^3"),
            (20, 1500, "(300/u)^1.6"),
            (300, 1300, "exp((u - 300)/145)"),
            (300, 1300, "exp((300 - u)/145)"),
            (4, 300, "tab(u)"),
        )
        rise, factor = hot - cold, f" * {law}"
        if "tab" in law:
            define["tab"] = [[4, 1.5], [10, 4], [20, 6], [50, 2.5], [100, 0.1], [300, 0.006]]
    elif family == "radiation":
        cold, rise = pick((3, 2997), (3, 297), (293.15, 1500))
        special = f'flux = "{pick(0.03, 0.9)} * 5.67e-8 * ({pick(cold, cold, cold + rise)}^4 - u^4)"'
    elif family == "latent":
        cold, rise = pick((253.15, 60), (293.15, 1000), (-10, 30))
        melt, width, heat = (
            round(cold + rise * r.uniform(0.1, 0.9), 2),
            decades(-4, 0.5),
            float(f"{c0 * decades(1, 2.7):.3g}"),
        )
        if chance(0.5):
            first_capacity = f"{c0} + if(abs(u - {melt}) < {width}, {heat}/(2*{width}), 0)"
            define["H0"] = f"{c0}*u + {heat}/2 * max(-1, min(1, (u - {melt})/{width}))"
        else:
            first_capacity = f"{c0} + {heat}/(2*{width}) * (1 - tanh((u - {melt})/{width})^2)"
            define["H0"] = f"{c0}*u + {heat}/2 * tanh((u - {melt})/{width})"
        factor = pick("", "", f" * (1 - 0.35*(1 + tanh((u - {melt})/{max(width, 0.5)})))")
    elif family == "richards":
        cold, rise, factor = 0.05, 0.4, f" * exp({pick(10, 17, 25)} * (u - 0.45))"
    elif family == "arrhenius":
        cold, rise, energy = 300, pick(50, 150, 400), pick(5e3, 1e4, 2e4)
        rate = k0 / length**2 * (cold + rise) ** 2 / energy * decades(-2, 1)
        first_source = f"{rate:.3g} * exp({energy} * (1/{cold + rise} - 1/u))" + pick(
            "", f" * max(1 - (u - 300)/{2 * rise}, 0)"
        )
        if chance(0.3):
            first_source = "-" + first_source
    elif family == "boiling":
        cold, rise = 373.15, pick(25, 150, 700)
        define["boil"] = [[0, 0], [5, 6e3], [10, 1e5], [30, 1.2e6], [120, 2e4], [1000, 3e5]]
        special = 'flux = "-boil(u - 373.15)"'
    hot = cold + rise

    pattern = f"sin({r.uniform(5, 20):.2f}*X + 1) + sin({r.uniform(5, 20):.2f}*{last} - 5.7*X + 2)"
    has_void = dim > 1 and chance(0.35)
    body = ""
    for number, name in enumerate(names):
        k, c = (k0 * (decades(-2, 2) if number else 1), 1) if family == "richards" else MATERIALS[name]
        body += f"[[material]]  # {name}\n"
        if number == 0 and has_void:
            body += f'where = "{pattern} > {pick(-1.1, -0.5)}"\n'
        elif number:
            where = (
                film
                if film and number == 1
                else pick(f"{pattern} > {r.uniform(0.3, 1.2):.2f}", f"X > {r.uniform(0.3, 0.8):.3f}")
            )
            body += f'where = "{where}"\n'
        law = f"{k:.4g}{factor if number == 0 or family == 'richards' or chance(0.3) else ''}"
        body += (
            "conductivity = "
            + (
                str([f"{pick(1, 0.01)} * {law}" for _ in range(dim)]).replace("'", '"')
                if dim > 1 and chance(0.15)
                else f'"{law}"'
            )
            + "\n"
        )
        body += f'capacity = "{first_capacity if number == 0 and first_capacity else c}"\n'
        if number == 0 and first_source:
            body += f'source = "{first_source}"\n'
        elif family not in ("richards", "conductivity") and chance(0.2):
            body += f'source = "{k * rise / length**2 * decades(-2, 0):.3g} * {ramp}"\n'

    starts_hot = family in ("radiation", "boiling") and chance(0.7) or chance(0.3)
    initial = pick(*[hot if starts_hot else cold] * 3, f"{cold} + {rise} * X", f"{cold} + {rise} * (X < 0.301)")
    if steady and family == "radiation":
        initial = pick(300, hot)

    def level():
        return pick(cold, f"{cold} + {rise} * {ramp}")

    def condition(anchor=False):
        kind = r.integers(2 if anchor else 5)
        if special and chance(0.5):
            return special
        if kind == 0:
            return f'value = "{level()}"'
        if kind == 1:
            h = k0 / length * decades(-2, 2) if family == "richards" else decades(0, 5)
            return f'transfer = {h:.3g}\nambient = "{level()}"'
        if kind == 2 and family not in ("richards", "conductivity"):
            return f'flux = "{min(MATERIALS[n][0] for n in names) * rise / length * decades(-2, 0):.3g} * {ramp}"'
        return "flux = 0"

    faces = ""
    for axis in "xyz"[:dim]:
        is_radius = axis == "x" and coordinates != "cartesian"
        if not is_radius and (axis != "x" or linear and not steady) and chance(0.3):
            faces += f"[boundary.{axis}]\nperiodic = true\n"
            continue
        is_anchor = axis == "x" and (steady or not linear)
        faces += f"[boundary.{axis}_max]\n{special if special and axis == 'x' else condition(is_anchor)}\n"
        if not (is_radius and domain[0][0] == 0):
            faces += f"[boundary.{axis}_min]\n{condition()}\n"
    if has_void:
        faces += f"[boundary.void]\n{condition(steady)}\n"
    if chance(0.2):
        faces += f'[[hold]]\nwhere = "abs(X - 0.613) + abs({last} - 0.587) < 0.171"\nvalue = "{level()}"\n'
    entries = "".join(
        f"{n} = {{ table = {v} }}\n" if isinstance(v, list) else f'{n} = "{v}"\n' for n, v in define.items()
    )
    return f'# {family}, seed {seed}\n[define]\n{entries}{grid}{time}[equation]\ninitial = "{initial}"\n{body}{faces}'


if __name__ == "__main__":
    print(problem(int(sys.argv[1])), end="")
