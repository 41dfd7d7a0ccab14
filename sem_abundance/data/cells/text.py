"""A file's bytes, and its text in whatever encoding it was saved."""

import codecs
import re
from pathlib import Path

from sem_abundance.data.limits import MAX_FILE_BYTES
from sem_abundance.data.options import setting
from sem_abundance.errors import DataError, SpecError, did_you_mean
from sem_abundance.files import PathLike

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_OTHER_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp850", "mac_roman", "cp932", "gbk", "cp949"]
_BINARY = re.compile("[\x00-\x08\x0e-\x19]")
_STRAY = re.compile("[\udc80-\udcff]")
_NOT_ASCII = re.compile(r"[^\x00-\x7f]")
# Western text has its accented letters among plain ones, and few symbols.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f\xa0]{4}|[A-Za-z][†‡ˆ‰‹›ƒ„‚¤¦¨¬¯¸¹³¿¡¾¼][a-z]|[a-z][ŠŽŒŸ]")


def read_text(path: PathLike) -> tuple[str, tuple[str, ...]]:
    """The text of a file that no setting describes, such as a spec, and a note if its encoding had to be guessed."""
    return decode(read_bytes(path), Path(path).name, remedy="save the file as UTF-8")


def read_bytes(path: PathLike) -> bytes:
    """A file's bytes, if there are not too many."""
    try:
        with open(path, "rb") as file:
            too_large = Path(path).stat().st_size > MAX_FILE_BYTES
            # A pipe has no size, so it is read in pieces.
            pieces: list[bytes] = []
            while not too_large and (piece := file.read(1 << 20)):
                pieces.append(piece)
                too_large = (len(pieces) - 1 << 20) + len(piece) > MAX_FILE_BYTES
    except FileNotFoundError:
        raise DataError(f"there is no file {path}. {_similar(Path(path))}Check its name and its folder.") from None
    except OSError as error:
        if isinstance(error, IsADirectoryError | PermissionError) and _is_folder(Path(path)):
            raise DataError(f"{path} is a folder. Give the name of a file in it.") from None
        remedy = "Check its permissions, and close it if it is open" if isinstance(error, PermissionError) else ""
        raise DataError(f"cannot read {path}: {error.strerror}. {remedy or 'Check its name'}.") from None
    except ValueError:
        raise DataError(f"{str(path)[:80]!r} cannot be the name of a file. Check it.") from None
    if too_large:
        raise DataError(
            f"{path} is larger than the limit of {MAX_FILE_BYTES / 1e6:g} MB. Keep only the series you need."
        )
    return b"".join(pieces)


def decode(
    content: bytes, name: str, encoding: str | None = None, remedy: str | None = None
) -> tuple[str, tuple[str, ...]]:
    """Bytes as text: by the given encoding, else by a byte-order mark, else as UTF-8, else as a code page.

    `remedy` says what to do about a wrong guess, where the setting `encoding` does not apply.
    """
    notes: tuple[str, ...] = ()
    stated = encoding or next((codec for mark, codec in _MARKS if content.startswith(mark)), _unmarked(content))
    try:
        text = content.decode(stated or "utf-8")
    except UnicodeError as error:
        if stated:
            line = content[: getattr(error, "start", 0)].count(b"\n") + 1
            remedy = remedy or f"save the file as UTF-8, or name its encoding, as in {setting('encoding', 'cp1252')}"
            raise DataError(f"{name}, line {line}: this is not {stated} text. To read it, {remedy}.") from None
        text, notes = _code_page(content, name, remedy)
    except (LookupError, ValueError):
        raise SpecError(f'unknown encoding "{encoding}". Give a name such as utf-8, utf-16 or cp1252.') from None
    text = text.rstrip("\x1a\x00").replace("\ufeff", "")  # DOS ends a file with 0x1A
    if _BINARY.search(text):
        raise DataError(f"{name} is not a text file. Save it as plain text, or a table as CSV or .xlsx.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\u2028", "\n").replace("\x85", "\n"), notes


def _unmarked(content: bytes) -> str | None:
    """UTF-16 without a byte-order mark shows in every other byte being zero."""
    start = content[:2000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _code_page(content: bytes, name: str, remedy: str | None) -> tuple[str, tuple[str, ...]]:
    """Digits are the same in every code page, so a wrong guess can only misspell names."""
    codec, text = "cp1252", content.decode("cp1252", errors="replace")
    if b"\0" in content:
        return text, ()
    mixed = content.decode("utf-8", errors="surrogateescape")
    strays = len(_STRAY.findall(mixed))
    if len(_NOT_ASCII.findall(mixed)) > 3 * strays:  # UTF-8 with a few bytes pasted in from elsewhere
        text = _STRAY.sub(lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", errors="replace"), mixed)
        line = mixed.count("\n", 0, next(_STRAY.finditer(mixed)).start()) + 1
        return text, (
            f"{name}, line {line}: one letter is not UTF-8, although the rest of the file is. It was read as cp1252.",
        )
    if "\ufffd" in text or _NOT_WESTERN.search(text):
        from charset_normalizer import from_bytes

        words = b" ".join(cell for cell in re.split(rb"[,;\t\r\n]", content[:200_000]) if not cell.isascii())
        guess = from_bytes(words, cp_isolation=_OTHER_CODE_PAGES).best()
        if guess is not None:
            codec, text = guess.encoding, content.decode(guess.encoding, errors="replace")
    found = _NOT_ASCII.search(text)
    at = found.start() if found else 0
    word = re.split(r"[,;\t\r\n\"]", text[max(0, at - 15) : at])[-1] + re.split(r"[,;\t\r\n\"]", text[at : at + 15])[0]
    remedy = remedy or f"name the encoding, as in {setting('encoding', 'cp1251' if codec == 'cp1250' else 'cp1250')}"
    return text, (
        f'{name} is not UTF-8, and was read as {codec}, which gives "{word.strip()}". If that is misspelt, {remedy}.',
    )


def _is_folder(path: Path) -> bool:
    try:
        return path.is_dir()
    except OSError:
        return False


def _similar(path: Path) -> str:
    try:
        return did_you_mean(
            path.name, [entry.name for _, entry in zip(range(2000), path.parent.iterdir(), strict=False)]
        )
    except OSError:
        return ""
