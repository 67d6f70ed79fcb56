from ucardio_host.cli import main

main()
