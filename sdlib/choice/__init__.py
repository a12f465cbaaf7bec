"""From a name, or from no choice at all, to the step that will run."""
