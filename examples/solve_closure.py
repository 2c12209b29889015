from pathlib import Path

import railmend

railway = railmend.import_gtfs("examples/lake-line/gtfs", "2030-03-04").railway
closure = {"from": "Moor", "to": "Norr", "start": "07:30", "end": "08:20"}
request = railmend.make_request(
    railway, blockades=[closure], rules={"objective": "passengers"}, solve={"time_limit": 5}
)
result = railmend.solve(request)
assert railmend.verify(request, result) == []
print(railmend.describe(request, result))
Path("plan.svg").write_text(railmend.diagram(request, result), encoding="utf-8")
