"""Work on other machines, and work that outlasts a killed run."""
