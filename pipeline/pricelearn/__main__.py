from pricelearn.cli import main

main()
