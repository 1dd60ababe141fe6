from .errors import StoreError as StoreError
from .progress import Status as Status
from .queries import compare as compare
from .queries import load as load
from .queries import report as report
from .queries import status as status
from .queries import statuses as statuses
from .queries import summary as summary
