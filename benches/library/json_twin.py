import json
import sys
import time
from pathlib import Path

text = Path(sys.argv[1]).read_text("utf-8")
start = time.process_time()
value = json.loads(text)
read = time.process_time()
json.dumps(value, ensure_ascii=False, separators=(",", ":"))
print(f"reading JSON\t{read - start}\nwriting JSON\t{time.process_time() - read}")
