from furnaced.cli.main import main

main()
