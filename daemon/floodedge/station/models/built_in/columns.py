"""Names for the columns of the built-in model's tables, so that no code counts positions."""


class Columns:
    def __init__(self, *names: str) -> None:
        self.names = names

    def __len__(self) -> int:
        return len(self.names)

    def place(self, name: str) -> int:
        return self.names.index(name)

    def column(self, name: str) -> slice:
        return self.span(name, name)

    def span(self, first: str, last: str) -> slice:
        return slice(self.place(first), self.place(last) + 1)

    def pair(self, first: str, second: str) -> slice:
        start, end = self.place(first), self.place(second)
        return slice(start, end + 1, end - start)
