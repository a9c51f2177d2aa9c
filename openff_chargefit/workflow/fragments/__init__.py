"""A fit in fragments. Each fragment goes through the ordinary steps.

choice → holds → layout → jobs → assembly
"""
