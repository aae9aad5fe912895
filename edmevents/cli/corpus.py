"""`edmevents corpus check|import|synth|radio`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from edmevents.cli import console
from edmevents.cli.dialect import Dialect
from edmevents.errors import UsageError

if TYPE_CHECKING:
    from edmevents.corpus import Origin
    from edmevents.events import Track

app = typer.Typer(
    help="Check, import or synthesise a corpus of labelled or commented tracks.",
    epilog="Example: edmevents corpus check my-corpus",
    no_args_is_help=True,
    rich_markup_mode=None,
)

Force = Annotated[bool, Option("--force", help="Replace a corpus that was written there before.")]


@app.command()
def check(
    corpus: Annotated[Path, Argument(help="The corpus's folder.")],
    quick: Annotated[bool, Option("--quick", help="Do not decode the audio.")] = False,
    jobs: console.Jobs = -1,
) -> None:
    """Count what a corpus holds, and list its problems.

    These are missing, broken or duplicate audio, bad labels, and groups (artists) that cross a
    split. The exit status is 1 if there is any.

    Example: edmevents corpus check my-corpus
    """
    from edmevents.corpus import read_origin
    from edmevents.corpus.check import check_corpus

    with console.progress_bars() as progress:
        report = check_corpus(corpus, decode=not quick, jobs=jobs, progress=progress)
    _summarise(corpus, report.tracks, read_origin(corpus))
    print(f"\nProblems: {len(report.problems) or 'none'}")
    for problem in report.problems:
        print(f"  {console.plain(problem)}")
    raise typer.Exit(1 if report.problems else 0)


@app.command("import")
def import_(
    sources: Annotated[
        list[Path], Argument(help="Folders and files with the audio, labels and comments.")
    ],
    output: Annotated[Path, Option("--output", "-o", help="The corpus's folder.")],
    comments: Annotated[
        list[Path] | None,
        Option(help="A table of comments that could be taken for labels; repeatable."),
    ] = None,
    keywords: Annotated[
        list[str] | None,
        Option(
            "--keywords",
            metavar="LABEL=WORD,...",
            help="The words that give a label, in place of its usual ones; repeatable.",
        ),
    ] = None,
    dialect: Dialect = None,
    seed: console.Seed = 0,
    force: Force = False,
) -> None:
    """Make a corpus, with a split by artist, from data in another form.

    Takes the paper's OSF folder of .mp3 and .mat files, EDM-98 and Raveform labels, a folder
    that yt-dlp filled, SoundCloud's comments, and tables of labels or comments. The audio is
    not copied.

    Example: edmevents corpus import downloads -o my-corpus
    """
    from edmevents.corpus.importing import import_corpus
    from edmevents.formats.comments.keywords import KEYWORDS

    words = {**KEYWORDS, **dict(map(_keywords, keywords or ()))}
    done = import_corpus(
        sources,
        output,
        comments=comments or (),
        keywords=words,
        dialect=dialect,
        seed=seed,
        force=force,
    )
    for failure in done.failures:
        console.error(failure)
    _summarise(output, done.tracks, done.origin)
    raise typer.Exit(1 if done.failures else 0)


@app.command()
def synth(
    folder: Annotated[Path | None, Argument(help="The same as --output.")] = None,
    output: Annotated[Path | None, Option("--output", "-o", help="The corpus's folder.")] = None,
    tracks: Annotated[int, Option(min=1, help="How many tracks.")] = 20,
    short: Annotated[bool, Option("--short", help="Tracks of about 50 s, with no decoys.")] = False,
    lag: Annotated[float, Option(help="Mean seconds from an event to a comment after it.")] = 4.0,
    stray: Annotated[float, Option(help="The share of comments, 0 to 1, at no event.")] = 0.3,
    seed: console.Seed = 0,
    force: Force = False,
) -> None:
    """Make a corpus of synthetic tracks, with their events and simulated comments.

    Example: edmevents corpus synth -o my-corpus --tracks 30
    """
    from edmevents.corpus import read_origin
    from edmevents.corpus.synth import write_corpus

    if (folder and output) or not (output := output or folder):
        raise UsageError("name one folder for the corpus, as in: edmevents corpus synth -o toy")
    with console.progress_bars() as progress:
        made = write_corpus(
            output, tracks, seed, short=short, lag=lag, stray=stray, force=force, progress=progress
        )
    _summarise(output, made, read_origin(output))


@app.command()
def radio(
    speech: Annotated[Path, Argument(help="A corpus of speech.")],
    music: Annotated[Path, Argument(help="A corpus of music.")],
    output: Annotated[Path, Option("--output", "-o", help="The corpus's folder.")],
    mixes: Annotated[int, Option(min=1, help="How many mixes, of a minute each.")] = 100,
    seed: console.Seed = 0,
) -> None:
    """Make a corpus of radio-like mixes, with the labels speech and music.

    Example: edmevents corpus radio speech music -o radio
    """
    from edmevents.corpus import read_origin
    from edmevents.corpus.radio import write_radio

    with console.progress_bars() as progress:
        made = write_radio(output, speech, music, mixes, seed, progress=progress)
    _summarise(output, made, read_origin(output))


def _keywords(text: str) -> tuple[str, list[str]]:
    label, equals, words = text.partition("=")
    if not equals:
        raise UsageError(f"--keywords takes LABEL=WORD,WORD, not '{text}'")
    return label.strip().lower(), [word.strip() for word in words.split(",") if word.strip()]


def _summarise(folder: Path, tracks: "list[Track]", origin: "Origin") -> None:
    from edmevents.corpus.check import counts

    table = counts(tracks)
    print(console.plain(f"{folder}: {origin.describe()}"), end="\n\n")
    console.print_table(["", *table.columns], (list(map(str, row)) for row in table.itertuples()))
