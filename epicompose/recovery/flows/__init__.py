"""From paired terms to the flows of a model: their kinds, their laws, and which of them are one event."""
