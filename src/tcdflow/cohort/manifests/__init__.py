"""Who was recorded, when and where: from a table, or from the paths of the files."""
