"""The paper's algorithms and their rivals. Each adapts one filter per user, once a symbol."""
