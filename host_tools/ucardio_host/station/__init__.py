"""Many terminals, their records, and the live page. See docs/guide/station.md.

A message goes from a broker (`embedded`, `subscriber`) or a port (`usb`) to the `ward`, which saves
it in the `index` and hands it to its `device`. `web` shows them, and `service` runs it all.
"""
