from momrel.cli import main

main()
