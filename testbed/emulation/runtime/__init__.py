"""The processes of a run: the supervisor, the replay, commands and the shell."""
