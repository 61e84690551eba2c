from eedsim.cli import main

main()
