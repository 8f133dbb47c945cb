class CommandError(Exception):
    """Something that whoever ran the command must put right. The message says how."""
