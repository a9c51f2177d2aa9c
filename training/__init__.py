"""The data and the commands that make the parameters of gdac-extended. See docs/gdac-data.md."""
