"""Draws the results of benches/compare: for each job, how many times as fast as git each tool is."""

import math

LEFT, WIDTH, ROW, TOP = 290, 560, 26, 58
LEAST, MOST = 1 / 64, 64
COLOURS = {"cambria": "#0b6bcb", "jj": "#d9730d", "oak": "#2f9e44", "fossil": "#9c36b5", "hg": "#868e96"}


def x_of(ratio):
    return round(LEFT + WIDTH * math.log(min(max(ratio, LEAST), MOST) / LEAST) / math.log(MOST / LEAST))


def draw(results):
    bottom = TOP + ROW * len(results)
    parts = [f'<rect width="100%" height="100%" fill="white"/><text x="10" y="20" font-weight="bold">Times as fast as git</text>']
    for number, (name, colour) in enumerate(COLOURS.items()):
        parts.append(f'<circle cx="{LEFT + 100 * number}" cy="15" r="5" fill="{colour}"/><text x="{LEFT + 100 * number + 10}" y="20">{name}</text>')
    for label, ratio in [("1/64", 1 / 64), ("1/16", 1 / 16), ("1/4", 1 / 4), ("git", 1), ("4", 4), ("16", 16), ("64", 64)]:
        x, colour = x_of(ratio), "black" if ratio == 1 else "#ddd"
        parts.append(f'<path d="M{x} {TOP - 8}V{bottom}" stroke="{colour}"/><text x="{x}" y="{TOP - 13}" text-anchor="middle">{label}</text>')
    for number, (job, seconds) in enumerate(results.items()):
        y, ours = TOP + ROW * number + ROW // 2, seconds["git"] / seconds["cambria"]
        parts.append(f'<text x="10" y="{y + 4}">{job}</text><path d="M{x_of(1)} {y}H{x_of(ours)}" stroke="{COLOURS["cambria"]}" stroke-width="3"/>')
        for name in reversed([name for name in COLOURS if name in seconds]):
            parts.append(f'<circle cx="{x_of(seconds["git"] / seconds[name])}" cy="{y}" r="5" fill="{COLOURS[name]}"/>')
        parts.append(f'<text x="{LEFT + WIDTH + 55}" y="{y + 4}" text-anchor="end" fill="{COLOURS["cambria"]}">{ours:.1f}×</text>')
    size = f'width="{LEFT + WIDTH + 65}" height="{bottom + 10}"'
    return f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="13">\n' + "\n".join(parts) + "\n</svg>\n"
