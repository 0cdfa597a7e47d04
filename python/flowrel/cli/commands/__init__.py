"""The subcommands. Each module here is found by itself, and has a function `register(commands)`.

A module must import nothing heavy at its top, since `flowrel --help` imports them all: `import flowrel as fr`
is lazy, and `flowrel.cli.arguments` is light. See `questions.py` for the pattern.
"""
