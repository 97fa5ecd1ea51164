from support import raw_wearer

from cases import Case

CASES = {"fewshot_gesture": Case(raw_wearer), "covariance_lda": Case(raw_wearer)}
