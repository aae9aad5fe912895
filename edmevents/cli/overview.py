"""The list of commands in `--help`: in groups, and with each one's line whole."""

from typing import Any

from typer.core import TyperGroup


class Overview(TyperGroup):
    """Lists the commands under their `rich_help_panel`, without rich, which is slow to import."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        width = max(map(len, self.commands))
        for name, command in self.commands.items():
            title = getattr(command, "rich_help_panel", None)
            line = " ".join((command.help or "").split("\n\n")[0].split())
            rows = groups.setdefault(title if isinstance(title, str) else "Commands", [])
            rows.append((name.ljust(width), line))
        for title, rows in groups.items():
            with formatter.section(title):
                formatter.write_dl(rows)
