"""How well `explore` and `init` choose."""
