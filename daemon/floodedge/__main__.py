from floodedge.cli import main

main()
