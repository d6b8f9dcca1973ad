"""`python -m fleetwire.local.embedded` fetches Kafka ahead of its first start, such as before going offline."""

import sys

from fleetwire.local.embedded.errors import KafkaUnavailable
from fleetwire.local.embedded.jars import cache_folder, class_path
from fleetwire.local.embedded.java import find_java

try:
    class_path()
    print(f"Kafka is in {cache_folder()}, and will run on {find_java()}")
except KafkaUnavailable as error:
    sys.exit(f"Error: {error}")
