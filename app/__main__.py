from strikeband.cli import main

main()
