"""Reads the field's file formats, each recognised by its content. Problems raise ``FileError``."""
