"""What every stage uses, and what knows nothing of SDEs.

`checks` turns arguments into plain numbers or clear errors. `statistics` merges means block by block, `table`
shows results, `files` writes them whole, and `arrays` refines or thins a grid.
"""
