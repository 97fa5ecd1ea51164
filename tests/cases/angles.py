from support import raw_wearer, small_wearer

from cases import Case

CASES = {
    "regularized_lstm": Case(small_wearer),
    "cascade_emg": Case(
        lambda seed: raw_wearer(seed, channels=4, rate_hz=960), {"window_ms": 25, "hop_ms": 50}
    ),
    "envelope_ridge": Case(raw_wearer),
    "envelope_trees": Case(small_wearer, {"trees": 5}),
}
