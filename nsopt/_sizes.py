"""Every number of variables at which the solver changes its ways.

Each is a limit of cost. Beyond it a cheaper route leads to the same answer.
"""

# Up to here success must be a proof, which takes a call for each variable.
MAX_PROVEN = 50
# With no more, null steps soon complete the model. Rules that spare them fade in from here.
FEW_VARIABLES = 20
# Up to here every step dilates the space, at n^2. Beyond, only valleys get a basis.
MAX_DILATED = 250
# In a basis, bounds and kinks become rows, which soon costs more than dilation gains.
MAX_DILATED_WITH_TERMS = 60
# Up to here that cost is still worth paying for a valley, which nothing else would descend.
MAX_FRAMED_WITH_TERMS = 320
# Up to here they also become rows where clipping zigzags.
MAX_WRITTEN_OUT = 120
# Of the QP that picks from very many rows. quadprog cannot be interrupted.
MAX_PRIMAL_UNKNOWNS = 160
# Beyond this each digit costs hundreds of calls, so none is asked for on suspicion.
MAX_SUSPICIOUS = 250
# Beyond this a bundle with a cut for each variable would cost more than it saves.
MAX_FOR_A_VERTEX = 1200
# Rows that are mostly zeros go to the sparse solver from here, and must from there.
SPARSE_FROM, MAX_DENSE_ROWS = 200, 2000
