"""Copies a file as a network copy does, which may stall half-way."""


class SlowCopy:
    """Writes the first part of a file, and keeps it open until `finish` writes the rest.

    With `preallocation` "hole" the file is first given its size, with "zeros" it is first filled with zeros,
    and with None it grows as it is written.
    """

    def __init__(self, path, data, preallocation="hole", share=0.5):
        self.data = data
        self._written_count = int(len(data) * share)
        self._file = path.open("wb", buffering=0)
        if preallocation == "hole":
            self._file.truncate(len(data))
        elif preallocation == "zeros":
            self._file.write(bytes(len(data)))
            self._file.seek(0)
        self._file.write(data[: self._written_count])

    def finish(self):
        with self._file:
            self._file.write(self.data[self._written_count :])

    def break_off(self):
        self._file.close()
