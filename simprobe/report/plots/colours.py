"""Okabe and Ito's colours, which the colour-blind can tell apart. A shape always goes with one."""

BLUE, ORANGE, GREEN = "#0072b2", "#e69f00", "#009e73"
RED, PINK, SKY = "#d55e00", "#cc79a7", "#56b4e9"
GREY, PALE, INK = "#78828c", "#cfd5db", "#1c2127"
SERIES = tuple(zip((BLUE, ORANGE, GREEN, RED, PINK, SKY), "os^Dvp", strict=True))
