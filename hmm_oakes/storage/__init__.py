"""Saving and loading: plain, versioned state that does not depend on the classes."""
