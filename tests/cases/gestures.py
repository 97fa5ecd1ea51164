from support import raw_wearer

from cases import Case


def ring(seed):
    return raw_wearer(seed, channels=16)


CASES = {
    "td_lda": Case(raw_wearer, {"mains_hz": 50}),
    "emg_gesture_cnn": Case(raw_wearer, {"width": 4}),
    "emg_srresnet": Case(ring, {"sr_width": 4, "sr_blocks": 1}),
    "sr_gesture": Case(ring, {"width": 4, "sr_width": 4, "sr_blocks": 1}),
}
