"""Keep the cost of a long experiment linear in its rounds, and its memory bounded.

The longer a shot, the surer it is to be in doubt somewhere, and further steps on all of it would be wasted elsewhere.
So one step solves it, and only the *regions* left in doubt are solved again, each in a *window* with a region of margin
on both sides. A window's syndrome is what the error inside it fires, and the rest stays, so the result always explains
the shot.

That first step takes the shot in *stretches*, or in one if it is short enough and all there. A stretch is open toward
the future, and what it finds beyond its *seam* is dropped. What it keeps is not yet committed, since windows reach
back across seams.
"""
