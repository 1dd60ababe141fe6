"""Sizes beyond which a spec is refused at once. docs/spec.md states them."""

MAX_FILE_BYTES = 64 * 2**20
MAX_UNPACKED_BYTES = 512 * 2**20
MAX_ALIASED_VALUES = 1_000_000
MAX_NESTING = 32
MAX_ROWS = 5_000_000  # cells × patients, which bounds the tasks
MAX_NAME_LENGTH = 200
