import sys
from pathlib import Path

import railmend

closure = {"from": "Moor", "to": "Norr", "start": "07:30", "end": "08:20"}
with railmend.Client(sys.argv[1]) as client:
    client.import_network("lake-line", "examples/lake-line/gtfs", date="2030-03-04")
    incident = client.solve(network_id="lake-line", blockades=[closure], solve={"time_limit": 5})
    assert railmend.verify(*client.download(incident)) == []
    Path("plan.svg").write_text(client.diagram(incident), encoding="utf-8")
    client.accept(incident)
    longer = client.revise(incident, now="08:00", end="08:50")
    print(*(order.text for order in client.orders(longer).orders if order.new), sep="\n")
