from support import small_wearer

from cases import Case

CASES = {"fewshot_pose": Case(small_wearer, {"hidden_size": 16})}
