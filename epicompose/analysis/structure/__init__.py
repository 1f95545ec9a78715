"""What the flow graph alone says: roles, conserved totals, and the faces on which a state can rest."""
