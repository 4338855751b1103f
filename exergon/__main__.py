from exergon.cli import main

main()
