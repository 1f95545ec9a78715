"""From equations as they are spelt to terms in one normal form, paired into transfers, and back to the spelling."""
